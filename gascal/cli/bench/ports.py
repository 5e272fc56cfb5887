"""The command that lists the serial ports."""

from analysis import StoppedError
from gascal.cli.contract import Reply
from gascal.documents.document import MISSING, Grid, list_document


def ports() -> Reply:
    """List this computer's serial ports, with the connection for a bench file. Opens none."""
    from drivers.transport.ports import PortError, serial_ports, usb_name_of

    try:
        found = serial_ports()
    except PortError as error:
        raise StoppedError(f"Try again, because {error}.") from None
    listed, notes = [], []
    for port in found:
        name = usb_name_of(port, found)
        usb_id = None if port.vendor_id is None else f"{port.vendor_id:04X}:{port.product_id or 0:04X}"
        listed.append(
            {
                "port": port.device,
                "description": port.description or None,
                "manufacturer": port.manufacturer or None,
                "usb_id": usb_id,
                "serial_number": port.serial_number or None,
                "connection": str(name or port.device),
            }
        )
        if usb_id and not name:
            cause = (
                "shares its serial number with another port" if port.serial_number else "has no serial number"
            )
            notes.append(
                f"{port.device} {cause}, so it has no usb:// name. Check which port it is whenever it has "
                "been plugged in again."
            )
    if not found:
        notes.append("If an adapter is plugged in, check its cable and install its maker's driver.")
    rows = [
        (
            *(each[key] or MISSING for key in ("port", "description", "usb_id", "serial_number")),
            f'connection = "{each["connection"]}"',
        )
        for each in listed
    ]
    grid = Grid(("Port", "Description", "USB id", "Serial number", "In a bench file"), rows, "lwlll")
    return Reply({"ports": listed}, [list_document("Serial ports", grid)], notes)

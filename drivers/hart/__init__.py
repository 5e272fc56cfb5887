"""HART field devices through a serial modem."""

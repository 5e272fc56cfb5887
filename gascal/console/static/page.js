// For the pages that are not live themselves.
import { follow } from "./link.js";

follow();
document.querySelector("[aria-invalid]")?.focus();

// What was previewed is no longer what the form says.
for (const button of document.querySelectorAll("[data-void-on-edit]")) {
  button.form.addEventListener("input", () => (button.disabled = true));
}

// The operator's prompts. Each can be answered by keyboard alone, or by touch.
import { byId, make, show } from "./dom.js";
import { command } from "./link.js";

const form = byId("question");
const input = byId("answer");
const bench = byId("bench").dataset.bench;
let open = null;
let sending = false;
let hiding = 0;

async function answer(text) {
  if (!open || sending) return;
  sending = true;
  const { id } = open;
  const taken = await command("The answer", ["benches", bench, "answer"], { question: id, text });
  if (!taken && open?.id === id) sending = false;
}

const isTyping = () => document.activeElement.matches("#steer input, #steer select");

export function showQuestion(question) {
  if (question?.id === open?.id) return;
  open = question;
  sending = false;
  clearTimeout(hiding);
  form.dataset.open = question?.id ?? "";
  if (!question) {
    // The next one mostly follows at once. Staying keeps the page still and a tablet's keyboard up.
    show(form.querySelector("label"), "…");
    form.querySelector(".remarks").replaceChildren();
    hiding = setTimeout(() => (form.hidden = true), 1500);
    return;
  }
  form.hidden = false;
  show(form.querySelector("label"), question.text);
  form.querySelector(".remarks").replaceChildren(...question.remarks.map((text) => make("li", "", text)));
  for (const button of form.querySelectorAll("button")) button.hidden = button.dataset.for !== question.kind;
  input.hidden = question.kind !== "value";
  input.value = question.typed;
  input.ariaInvalid = question.typed ? "true" : null;
  if (isTyping()) return;
  // Enter answers no yes-or-no question, so that habit cannot pass an inspection.
  const first = { value: input, confirm: form.querySelector('[data-for="confirm"]'), yes_no: form }[question.kind];
  first.focus();
  input.select();
}

form.tabIndex = -1;
form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (open?.kind === "confirm" || (open?.kind === "value" && input.value.trim())) answer(input.value);
});
form.addEventListener("click", ({ target }) => {
  if (target.dataset.for === "yes_no") answer(target.value);
  if (target.id === "sign") {
    input.value = /^[-−]/.test(input.value) ? input.value.slice(1) : `-${input.value}`;
    input.focus();
  }
});
document.addEventListener("keydown", (event) => {
  const key = event.key?.toLowerCase();
  // A key that is held down must not answer one prompt after the other.
  if (event.repeat && key === "enter") event.preventDefault();
  const plain = !(event.repeat || event.ctrlKey || event.metaKey || event.altKey || isTyping());
  if (plain && open?.kind === "yes_no" && (key === "y" || key === "n")) answer(key);
});

// The page on paper: all of it, or one list alone.
const [PRINTED_WIDTH, GUTTER] = [1020, 12];

// Gives a list the plant's name, which shows on paper, and a button that prints it alone.
function printable(list) {
  list.prepend(add(list, "p", document.body.dataset.plant, "plant in-print"));
  const button = add(list, "button", "Print", "print");
  button.title = "Print this list alone";
  button.onclick = () => {
    printAll();
    list.classList.add("alone");
    window.print();
  };
}

function printAll() {
  document.querySelector(".alone")?.classList.remove("alone");
}

window.addEventListener("beforeprint", () => {
  const part = document.querySelector(".alone") || document;
  for (let button; (button = part.querySelector(".prints-whole")); ) button.click();
  document.querySelectorAll("details:not(#minor)").forEach((node) => { node.open = true; });
  for (const box of document.querySelectorAll(".wide")) {
    box.style.setProperty("--fit", Math.min(1, PRINTED_WIDTH / box.firstElementChild.offsetWidth));
  }
  const list = document.querySelector("#orders .wide");
  list?.style.setProperty("--columns", Math.max(1, Math.floor(PRINTED_WIDTH / (list.firstElementChild.offsetWidth + GUTTER))));
});
window.addEventListener("afterprint", printAll);

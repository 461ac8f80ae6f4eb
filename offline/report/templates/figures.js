// Each figure is stored once, so its link borrows the image's address.
for (const link of document.querySelectorAll("figcaption a.save")) {
  link.href = link.closest("figure").querySelector("img").src;
  link.hidden = false;
}
addEventListener("beforeprint", () => {
  for (const part of document.querySelectorAll("details.contraction")) part.open = true;
});

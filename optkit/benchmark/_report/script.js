for (const section of document.querySelectorAll("section")) {
  const all = selector => [...section.querySelectorAll(selector)];
  const show = dimension => {
    all("[data-dimension]").forEach(part => part.hidden = part.dataset.dimension !== dimension);
    all("button").forEach(button => button.ariaPressed = button.value === dimension);
  };
  const highlight = solver => all("[data-solver]").forEach(part =>
    part.classList.toggle("dimmed", solver !== null && part.dataset.solver !== solver));
  all("button").forEach(button => button.onclick = () => show(button.value));
  for (const part of all("[data-solver]")) {
    part.onmouseenter = part.onfocus = () => highlight(part.dataset.solver);
    part.onmouseleave = part.onblur = () => highlight(null);
  }
  section.classList.add("scripted");
  show(all("button")[0].value);
}

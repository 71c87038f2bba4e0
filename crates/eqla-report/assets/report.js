for (const figure of document.querySelectorAll("figure.sweep")) {
  const data = JSON.parse(figure.querySelector("script").textContent);
  const [select, readout] = ["select", ".readout"].map((name) => figure.querySelector(name));
  const cells = [...figure.querySelector(".cells").children];
  let pointed = -1;

  function show() {
    const [classes, values, errors, breaks] = data.layers[select.selectedIndex];
    const estimates = values.split(" ");
    cells.forEach((cell, at) => {
      cell.setAttribute("class", `c${classes[at]}${at === pointed ? " pointed" : ""}`);
      if (cell.children[1]) cell.children[1].textContent = estimates[at];
    });
    figure.querySelectorAll(".break").forEach((label, at) => (label.textContent = breaks[at]));
    if (pointed < 0) return;
    const [row, column, rows] = data.cells[pointed];
    const place = [data.levels[0][row], data.levels[1][column]].filter(Boolean).join(", ");
    const error = errors.split(" ")[pointed];
    const absent = classes[pointed] === "t" ? "too few rows" : "not fitted, or omitted";
    const value = (estimates[pointed] || absent) + (error ? ` (${error})` : "");
    readout.textContent = `${place}: ${value}; ${rows.toLocaleString("en")} rows`;
  }

  select.addEventListener("change", show);
  figure.querySelector(".cells").addEventListener("pointerover", (event) => {
    pointed = cells.indexOf(event.target.closest("g"));
    show();
  });
}

// What lies over the data: picks with their errors, what they are compared with, and the pointer.

function drawPick(pen, { plot, sheet, panel, edits }, key, pick, size) {
  const { mode, column } = partsOf(key);
  const [px, py] = [plot.px(panel.xOf(column)), plot.py(sheet.toY(pick.value))];
  if (px < -size || px > plot.width + size) return;
  const isChanged = edits.changes.has(key) || panel.differs(column, pick);
  pen.fillStyle = sheet.colour(mode, isChanged);
  if (pick.error > 0 && size > 2) {
    const reach = Math.abs(plot.py(sheet.toY(pick.value + pick.error)) - py);
    pen.globalAlpha = 0.6;
    pen.fillRect(px - 0.6, py - reach, 1.2, 2 * reach);
    pen.globalAlpha = 1;
  }
  pen.beginPath();
  if (isChanged) pen.rect(px - size, py - size, 2 * size, 2 * size);
  else pen.arc(px, py, size, 0, 2 * Math.PI);
  pen.fill();
  [pen.strokeStyle, pen.lineWidth] = [sheet.outline, 0.8];
  if (size > 2) pen.stroke();
}

// A cross marks a pick that the inversion did not use.
function drawPredicted(pen, { plot, sheet, panel, predicted }) {
  const own = [...predicted].filter(([key]) => partsOf(key).panel === panel.index);
  const points = own.map(([key, row]) => ({
    ...row,
    ...partsOf(key),
    x: panel.xOf(partsOf(key).column),
  }));
  for (const mode of new Set(points.map((each) => each.mode))) {
    const curve = points.filter((each) => each.mode === mode).sort((a, b) => a.x - b.x);
    plot.line(
      pen,
      curve.map(({ x, value }) => (value > 0 ? [x, sheet.toY(value)] : null)),
      sheet.modelColour,
      [6, 3],
    );
  }
  [pen.fillStyle, pen.font, pen.textAlign, pen.textBaseline] = [
    sheet.modelColour,
    "26px sans-serif",
    "center",
    "middle",
  ];
  for (const { x, unused } of points)
    if (unused) pen.fillText("×", plot.px(x), plot.py(sheet.toY(unused)));
}

function drawMarks(pen, editor) {
  const { plot, panel, edits, tools } = editor;
  if (element("modelled").checked && editor.predicted) drawPredicted(pen, editor);
  panel.drawGuides(pen, editor);
  const size = clamp(0.45 * (plot.px(panel.spacing) - plot.px(0)), 1.5, 4);
  const column = tools.hoveredColumn;
  if (column !== null) {
    pen.fillStyle = "#8888";
    pen.fillRect(plot.px(panel.xOf(column)) - 0.5, 0, 1, plot.height);
  }
  for (const [key, pick] of edits.byPanel[panel.index]) drawPick(pen, editor, key, pick, size);
  if (tools.box) {
    const [from, to] = tools.box;
    pen.fillStyle = "#5599dd55";
    pen.fillRect(from.px, from.py, to.px - from.px, to.py - from.py);
  }
}

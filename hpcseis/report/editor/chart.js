// The small map: all sources or places, the one on show, and its receivers.

class Chart {
  // A line is seen from the side, and an area from above.
  constructor(panels) {
    this.panels = panels;
    const points = [...content.stations, ...panels.flatMap((panel) => panel.receivers())];
    const ends = range(3).map((axis) =>
      points.reduce(
        ([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])],
        [Infinity, -Infinity],
      ),
    );
    this.up = ends[1][1] > ends[1][0] ? 1 : 2;
    this.ends = [ends[0], ends[this.up]];
  }

  #pixel(point) {
    const { clientWidth, clientHeight } = element("chart");
    const [across, up] = this.ends.map(
      ([low, high], n) => ([clientWidth, clientHeight][n] - 20) / (high - low || 1e-9),
    );
    const scales = [Math.min(across, up), Math.min(this.up === 2 ? 3 * across : across, up)];
    const [x, y] = [point[0], point[this.up]].map(
      (each, n) => (each - (this.ends[n][0] + this.ends[n][1]) / 2) * scales[n],
    );
    return [clientWidth / 2 + x, clientHeight / 2 - y];
  }

  draw(shown) {
    const pen = sized(element("chart"));
    const dots = (points, colour, size) => {
      pen.fillStyle = colour;
      for (const [x, y] of points.map((each) => this.#pixel(each)))
        pen.fillRect(x - size / 2, y - size / 2, size, size);
    };
    dots(content.stations, "#c5ccd4", 3);
    dots(shown.receivers(), "#56b4e9", 3);
    for (const panel of this.panels) dots([panel.position], panel.doubt ? "#e69f00" : "#4a5663", 3);
    dots([shown.position], "#d5002b", 8);
  }

  nearest({ offsetX, offsetY }) {
    const away = (panel) =>
      Math.hypot(...this.#pixel(panel.position).map((each, n) => each - [offsetX, offsetY][n]));
    return this.panels.reduce((best, panel) => (away(panel) < away(best) ? panel : best));
  }
}

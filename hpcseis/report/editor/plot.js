// Two canvases with shared axes: the data below, which are slow to draw, and the picks above.

const MARGIN = { left: 58, right: 12, top: 10, bottom: 40 };

function sized(canvas) {
  const { width, height } = canvas.getBoundingClientRect();
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return pen;
}

function roundValues(low, high, most, least = 0) {
  const rough = Math.max((high - low) / most, least);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((each) => each * decade >= rough * 0.999);
  const first = Math.ceil(low / step);
  return range(Math.max(Math.floor(high / step) - first + 1, 0)).map((n) =>
    Number(written((first + n) * step)),
  );
}

// Ticks are pairs of a place on the axis and a label.
function logTicks(low, high) {
  const [from, to] = [Math.exp(low), Math.exp(high)];
  const decades = range(10).flatMap((n) =>
    [1, 1.5, 2, 3, 5, 7].map((each) => Number(written(each * 10 ** (n - 3)))),
  );
  const values =
    to < 4 * from ? roundValues(from, to, 8) : decades.filter((each) => each >= from && each <= to);
  return values.map((value) => [Math.log(value), value]);
}

class Plot {
  view = { left: 0, right: 1, top: 0, bottom: 1 };

  measure() {
    const { width, height } = element("frame").getBoundingClientRect();
    this.width = Math.max(Math.floor(width) - MARGIN.left - MARGIN.right, 1);
    this.height = Math.max(Math.floor(height) - MARGIN.top - MARGIN.bottom, 1);
  }

  // From the axes to pixels within the frame, and back.
  px = (x) => ((x - this.view.left) / (this.view.right - this.view.left)) * this.width;
  py = (y) => ((y - this.view.top) / (this.view.bottom - this.view.top)) * this.height;
  x = (px) => this.view.left + (px / this.width) * (this.view.right - this.view.left);
  y = (py) => this.view.top + (py / this.height) * (this.view.bottom - this.view.top);

  pointOf(event) {
    const { left, top } = element("frame").getBoundingClientRect();
    return { px: event.clientX - left - MARGIN.left, py: event.clientY - top - MARGIN.top };
  }

  holds({ px, py }) {
    return px >= 0 && px <= this.width && py >= 0 && py <= this.height;
  }

  // Look at this box of pixels, unless it is absurdly small or large beside the `home` view.
  look(left, top, right, bottom, home) {
    const view = {
      left: this.x(left),
      right: this.x(right),
      top: this.y(top),
      bottom: this.y(bottom),
    };
    for (const [from, to] of [
      ["left", "right"],
      ["top", "bottom"],
    ]) {
      const share = (view[to] - view[from]) / (home[to] - home[from]);
      if (share > 1e-3 && share < 6)
        this.view = { ...this.view, [from]: view[from], [to]: view[to] };
    }
  }

  // A cleared canvas, on which `draw` cannot leave the frame.
  layer(id, draw) {
    const pen = sized(element(id));
    pen.translate(MARGIN.left, MARGIN.top);
    pen.save();
    pen.beginPath();
    pen.rect(0, 0, this.width, this.height);
    pen.clip();
    draw(pen);
    pen.restore();
    return pen;
  }

  // `columnAt(x)` gives a function from a row of pixels to an index into `colours`, or to NaN.
  raster(pen, colours, columnAt) {
    const image = new ImageData(this.width, this.height);
    const pixels = new Uint32Array(image.data.buffer);
    for (let px = 0; px < this.width; px++) {
      const shadeAt = columnAt(this.x(px + 0.5));
      for (let py = 0; shadeAt && py < this.height; py++) {
        const shade = shadeAt(py);
        if (shade >= 0) pixels[py * this.width + px] = colours[Math.min(shade, 255) | 0];
      }
    }
    const canvas = Object.assign(document.createElement("canvas"), {
      width: this.width,
      height: this.height,
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
    pen.drawImage(canvas, 0, 0);
  }

  axes(pen, { xLabel, yLabel, xTicks, yTicks }) {
    pen.fillStyle = pen.strokeStyle = "#1c2530";
    pen.strokeRect(-0.5, -0.5, this.width + 1, this.height + 1);
    [pen.textAlign, pen.textBaseline] = ["center", "middle"];
    for (const [x, label] of xTicks) {
      pen.fillRect(Math.round(this.px(x)), this.height, 1, 5);
      pen.fillText(label, this.px(x), this.height + 14);
    }
    pen.fillText(xLabel, this.width / 2, this.height + 30);
    pen.textAlign = "right";
    for (const [y, label] of yTicks) {
      pen.fillRect(-5, Math.round(this.py(y)), 5, 1);
      pen.fillText(label, -8, this.py(y));
    }
    pen.textAlign = "center";
    pen.rotate(-Math.PI / 2);
    pen.fillText(yLabel, -this.height / 2, -48);
  }

  // Through points [x, y]. The line breaks where a point is null.
  line(pen, points, colour, dashes = [], width = 1.5) {
    pen.beginPath();
    points.forEach(
      (point, n) =>
        point && pen[points[n - 1] ? "lineTo" : "moveTo"](this.px(point[0]), this.py(point[1])),
    );
    [pen.strokeStyle, pen.lineWidth] = [colour, width];
    pen.setLineDash(dashes);
    pen.stroke();
    pen.setLineDash([]);
  }
}

// 256 opaque pixels, blended through these [red, green, blue].
function palette(stops) {
  const channels = range(256).flatMap((shade) => {
    const place = (shade / 255) * (stops.length - 1);
    const low = Math.min(Math.floor(place), stops.length - 2);
    return [...stops[low].map((each, n) => each + (place - low) * (stops[low + 1][n] - each)), 255];
  });
  return new Uint32Array(Uint8ClampedArray.from(channels).buffer);
}

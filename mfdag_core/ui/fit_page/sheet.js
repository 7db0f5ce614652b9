// Drawing on a canvas. Users' text goes in only through fillText.

// A canvas in CSS pixels, or in larger ones on a full screen.
class Sheet {
  constructor(canvas, theme) {
    const scale = theme.zoom * devicePixelRatio;
    this.width = canvas.clientWidth / theme.zoom;
    this.height = canvas.clientHeight / theme.zoom;
    canvas.width = Math.round(this.width * scale);
    canvas.height = Math.round(this.height * scale);
    this.pen = canvas.getContext("2d");
    this.pen.scale(scale, scale);
    this.pen.lineJoin = this.pen.lineCap = "round";
    this.theme = theme;
  }

  line(points, colour, { width = 1, alpha = 1, dash = [], fill = false } = {}) {
    const { pen } = this;
    Object.assign(pen, {
      strokeStyle: colour,
      fillStyle: colour,
      lineWidth: width,
      globalAlpha: alpha,
    });
    pen.setLineDash(dash);
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(x, y);
    if (points.length === 1) this.dot(points[0], 1.5 * width, colour, alpha);
    else if (fill) pen.fill();
    else pen.stroke();
  }

  dot([x, y], radius, colour, alpha = 1) {
    Object.assign(this.pen, { fillStyle: colour, globalAlpha: alpha });
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.pen.fill();
  }

  box(x, y, width, height, colour, alpha) {
    Object.assign(this.pen, { fillStyle: colour, globalAlpha: alpha });
    this.pen.fillRect(x, y, width, height);
  }

  text(words, x, y, { align = "center", size = 10.5, alpha = 0.7, colour, room = 999 } = {}) {
    const { pen, theme } = this;
    Object.assign(pen, {
      font: `${size}px ${theme.font}`,
      textAlign: align,
      textBaseline: "middle",
    });
    Object.assign(pen, { fillStyle: colour ?? theme.text, globalAlpha: alpha });
    let letters = [...words].slice(0, 80),
      shown = letters.join("");
    while (letters.length > 1 && pen.measureText(shown).width > room) {
      letters.pop();
      shown = `${letters.join("")}…`;
    }
    pen.fillText(shown, x, y);
  }

  note(words) {
    this.text(words, this.width / 2, this.height / 2, { size: 12, alpha: 0.55, room: this.width });
  }
}

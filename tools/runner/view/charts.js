// The two charts. They share a time axis, and are drawn again only when size or theme changes.

const CHART_MARGIN = 14; // room above the plot for the marks of failures
const MOST_OUTLINED_BLOCKS = 2000;

function themeValue(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(name).trim();
}

// Maps steps and fractions of the height to a canvas's pixels, and back.
function plotOf(canvas, run) {
  const left = parseFloat(themeValue("--gutter"));
  const width = canvas.clientWidth - left;
  const height = canvas.clientHeight - CHART_MARGIN - 6;
  return {
    left, width, height,
    x: (step) => left + (step / run.length) * width,
    y: (fraction) => CHART_MARGIN + (1 - fraction) * height,
    stepAt: (x) => Math.max(0, Math.min(run.length - 1, Math.floor(((x - left) / width) * run.length))),
    fractionAt: (y) => 1 - (y - CHART_MARGIN) / height,
  };
}

function beginChart(canvas, plot, topLabel, bottomLabel) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.fillStyle = themeValue("--panel");
  pen.fillRect(plot.left, plot.y(1), plot.width, plot.height);
  pen.font = "12px system-ui, sans-serif";
  pen.textAlign = "right";
  pen.textBaseline = "middle";
  pen.fillStyle = themeValue("--faint");
  pen.fillText(topLabel, plot.left - 6, plot.y(1) + 4, plot.left - 8);
  pen.fillText(bottomLabel, plot.left - 6, plot.y(0) - 4, plot.left - 8);
  pen.textAlign = "center";
  return pen;
}

function drawScene(pen, plot, scene) {
  const shades = themeValue("--shades").split(/\s+/);
  const page = themeValue("--page");
  const span = scene.high - scene.low;
  pen.strokeStyle = page;
  scene.owner.forEach((owner, block) => {
    if (owner === FREE) return;
    const x = plot.x(scene.born[block]);
    const width = plot.x(scene.born[block] + scene.life[block]) - x;
    const height = (scene.size[block] / span) * plot.height;
    const y = plot.y((scene.start[block] - scene.low) / span) - height;
    pen.fillStyle = shades[(owner < 0 ? block : owner) % shades.length];
    pen.fillRect(x, y, Math.max(width, 1), Math.max(height, 1));
    if (height > 4) pen.strokeRect(x, y, width, height);
    if (owner >= 0 && height > 13 && width > 12 + 8 * String(owner).length) {
      pen.fillStyle = page;
      pen.fillRect(x + 3, y + height / 2 - 6, 6 + 8 * String(owner).length, 12);
      pen.fillStyle = themeValue("--ink");
      pen.fillText(owner, x + 6 + 4 * String(owner).length, y + height / 2 + 1);
    }
  });
}

// A crowded scene is shaded by how much of each pixel is in use.
function shadeScene(pen, plot, scene) {
  const columns = Math.ceil(plot.width);
  const rows = Math.ceil(plot.height);
  const changes = new Float64Array(rows * (columns + 2)); // along each row, to be summed
  const rowAt = (address) => ((address - scene.low) / (scene.high - scene.low)) * rows;
  scene.owner.forEach((owner, block) => {
    if (owner === FREE) return;
    const first = Math.round(plot.x(scene.born[block]) - plot.left);
    const last = Math.round(plot.x(scene.born[block] + scene.life[block]) - plot.left);
    const bottom = rowAt(Number(scene.start[block]));
    const top = rowAt(Number(scene.start[block]) + Number(scene.size[block]));
    for (let row = Math.floor(bottom); row < Math.min(top, rows); row++) {
      const share = Math.min(top, row + 1) - Math.max(bottom, row);
      changes[row * (columns + 2) + first] += share;
      changes[row * (columns + 2) + last] -= share;
    }
  });
  pen.fillStyle = themeValue("--used");
  for (let row = 0; row < rows; row++) {
    let used = 0;
    for (let column = 0, from = 0; column <= columns; column++) {
      const change = changes[row * (columns + 2) + column];
      if (change === 0 && column < columns) continue;
      pen.globalAlpha = Math.max(0, Math.min(1, used));
      pen.fillRect(plot.left + from, plot.y(0) - row - 1, column - from, 1);
      used += change;
      from = column;
    }
  }
  pen.globalAlpha = 1;
}

// Each scene fills the height; the labels are those of `labelled`.
function drawPicture(canvas, run, labelled) {
  const plot = plotOf(canvas, run);
  const pen = beginChart(canvas, plot, addressText(labelled, labelled.high), addressText(labelled, labelled.low));
  for (const scene of run.scenes) {
    (scene.born.length <= MOST_OUTLINED_BLOCKS ? drawScene : shadeScene)(pen, plot, scene);
  }
  pen.fillStyle = themeValue("--alert");
  let lastMark = -Infinity;
  run.steps.problem.forEach((problem, step) => {
    if (!problem || plot.x(step + 0.5) - lastMark < 6) return;
    lastMark = plot.x(step + 0.5);
    pen.fillText("✕", lastMark, CHART_MARGIN / 2);
  });
}

// A staircase through the highest value in each column of pixels.
function strokeCurve(pen, plot, values, top) {
  const stride = Math.max(1, Math.floor(values.length / plot.width));
  pen.beginPath();
  for (let step = 0; step < values.length; step += stride) {
    const y = plot.y(Math.max(...values.slice(step, step + stride)) / top);
    pen.lineTo(plot.x(step), y);
    pen.lineTo(plot.x(Math.min(step + stride, values.length)), y);
  }
  pen.stroke();
}

function drawCurves(canvas, run) {
  const { live, largest } = run.steps;
  const top = live.concat(largest).reduce((a, b) => Math.max(a, b), 1);
  const plot = plotOf(canvas, run);
  const pen = beginChart(canvas, plot, top.toLocaleString("en"), "0");
  pen.lineWidth = 2;
  pen.strokeStyle = themeValue("--used");
  strokeCurve(pen, plot, live, top);
  pen.strokeStyle = themeValue("--alert");
  pen.setLineDash([6, 4]);
  strokeCurve(pen, plot, largest, top);
}

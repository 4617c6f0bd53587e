// The charts. They share a time axis, and are drawn again only when zoom, size or theme changes.

const CHART_MARGIN = 14; // room above the plot for the marks of failures
const TICK_PIXELS = 32; // at least, from one to the next
const SLIDE_STEPS = 0.5; // the part of its step in which a compaction is drawn

function themeValue(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(name).trim();
}

// Maps steps and fractions of the whole height to a canvas's pixels, and back.
function plotOf(canvas, view) {
  const left = parseFloat(themeValue("--gutter"));
  const width = canvas.clientWidth - left;
  const height = canvas.clientHeight - CHART_MARGIN - 6;
  const { first, end } = view;
  const { bottom, top } = view[canvas.id] ?? WHOLE_BAND;
  const between = (least, value, most) => Math.max(least, Math.min(most, value));
  return {
    left, width, height, first, end, bottom, top,
    x: (step) => left + ((step - first) / (end - first)) * width,
    y: (fraction) => CHART_MARGIN + ((top - fraction) / (top - bottom)) * height,
    stepAt: (x) => between(first, first + Math.floor(((x - left) / width) * (end - first)), end - 1),
    fractionAt: (y) => between(bottom, top - ((y - CHART_MARGIN) / height) * (top - bottom), top),
  };
}

function beginChart(canvas, plot, topLabel, bottomLabel) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.fillStyle = themeValue("--panel");
  pen.fillRect(plot.left, plot.y(plot.top), plot.width, plot.height);
  pen.font = "12px system-ui, sans-serif";
  pen.textAlign = "right";
  pen.textBaseline = "middle";
  pen.fillStyle = themeValue("--faint");
  pen.fillText(topLabel, plot.left - 6, plot.y(plot.top) + 4, plot.left - 8);
  pen.fillText(bottomLabel, plot.left - 6, plot.y(plot.bottom) - 4, plot.left - 8);
  pen.textAlign = "center";
  return pen;
}

// The used blocks that can be seen, each cut to the plot: [block, left, right, top, bottom].
function* boxesOf(plot, scene) {
  const span = scene.high - scene.low;
  for (let block = 0; block < scene.owner.length; block++) {
    const born = scene.born[block];
    const died = born + scene.life[block];
    if (scene.owner[block] === FREE || born >= plot.end || died <= plot.first) continue;
    const bottom = (scene.start[block] - scene.low) / span;
    const top = bottom + scene.size[block] / span;
    if (top < plot.bottom || bottom > plot.top) continue;
    yield [block, plot.x(Math.max(born, plot.first)), plot.x(Math.min(died, plot.end)),
      plot.y(Math.min(top, plot.top)), plot.y(Math.max(bottom, plot.bottom))];
  }
}

function drawLabel(pen, text, x, y, { page, ink }) {
  const width = pen.measureText(text).width + 6;
  pen.fillStyle = page;
  pen.fillRect(x, y - 6, width, 12);
  pen.fillStyle = ink;
  pen.fillText(text, x + width / 2, y + 1);
}

// A band that leads from where a block was to where it is.
function drawSlide(pen, plot, scene, from, to) {
  const height = (address) => plot.y((Number(address) - scene.low) / (scene.high - scene.low));
  const [left, right] = [plot.x(scene.born[to]), plot.x(scene.born[to] + SLIDE_STEPS)];
  const ends = (block) => [height(scene.start[block]), height(Number(scene.start[block]) + Number(scene.size[block]))];
  const [before, after] = [ends(from), ends(to)];
  pen.beginPath();
  for (const [x, y] of [[left, before[0]], [right, after[0]], [right, after[1]], [left, before[1]]]) pen.lineTo(x, y);
  pen.closePath();
  pen.fill();
  pen.stroke();
  return right;
}

function outlineBoxes(pen, plot, scene, boxes, colours, colouring) {
  const colourOf = painterOf(colouring);
  pen.save();
  pen.beginPath();
  pen.rect(plot.left, CHART_MARGIN, plot.width, plot.height);
  pen.clip();
  pen.strokeStyle = colours.page;
  for (let [block, left, right, top, bottom] of boxes) {
    const from = movedFrom(scene, block);
    pen.fillStyle = colourOf(scene, block);
    if (from !== undefined && scene.born[block] >= plot.first) left = drawSlide(pen, plot, scene, from, block);
    const [width, height] = [right - left, bottom - top];
    pen.fillRect(left, top, Math.max(width, 1), Math.max(height, 1));
    if (wastedIn(scene, block)) {
      const end = plot.y((Number(scene.start[block]) + Number(scene.requested[block])) / scene.high);
      Object.assign(pen, { fillStyle: colours.page, globalAlpha: 0.7 }); // which fades the waste
      pen.fillRect(left, top, width, Math.max(0, end - top));
      pen.globalAlpha = 1;
    }
    if (height > 4) pen.strokeRect(left, top, width, height);
    const label = labelOf(scene, block);
    if (label && height > 13 && width > 12 + pen.measureText(label).width) {
      drawLabel(pen, label, left + 3, top + height / 2, colours);
    }
  }
  pen.restore();
}

// In a crowded scene each pixel has the mean colour of the blocks in it, and is as strong as it is full.
function shadeBoxes(pen, plot, scene, colouring) {
  const columns = Math.ceil(plot.width);
  const rows = Math.ceil(plot.height);
  const [shares, places] = [0, 1].map(() => new Float64Array(rows * (columns + 2))); // changes along each row
  for (const [block, left, right, top, bottom] of boxesOf(plot, scene)) {
    const [from, to] = [top - CHART_MARGIN, bottom - CHART_MARGIN];
    const place = colouring.place(scene, block);
    for (let row = Math.max(0, Math.floor(from)); row < Math.min(to, rows); row++) {
      const share = Math.min(to, row + 1) - Math.max(from, row);
      const [start, end] = [left, right].map((x) => row * (columns + 2) + Math.round(x - plot.left));
      shares[start] += share;
      shares[end] -= share;
      places[start] += share * place;
      places[end] -= share * place;
    }
  }
  const layer = new OffscreenCanvas(columns, rows);
  const image = new ImageData(columns, rows);
  for (let row = 0; row < rows; row++) {
    for (let column = 0, used = 0, sum = 0; column < columns; column++) {
      used += shares[row * (columns + 2) + column];
      sum += places[row * (columns + 2) + column];
      // The root keeps a lone block in sight, since that is what pins its memory.
      if (used > 1e-6) image.data.set([...rampColour(sum / used), 255 * Math.sqrt(used)], 4 * (row * columns + column));
    }
  }
  layer.getContext("2d").putImageData(image, 0, 0);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(layer, plot.left, CHART_MARGIN);
}

// A line above each given hole, and its number.
function drawWalls(pen, plot, scene, endStep, colours) {
  const [left, right] = [plot.x(Math.max(scene.firstStep, plot.first)), plot.x(Math.min(endStep, plot.end))];
  scene.holes.forEach((start, hole) => {
    const [bottom, top] = [start / scene.high, (scene.holes[hole + 1] ?? scene.high) / scene.high];
    if (right <= left || top <= plot.bottom || top > plot.top) return;
    pen.fillStyle = colours.ink;
    pen.fillRect(left, plot.y(top), right - left, 1);
    if (plot.y(bottom) - plot.y(top) > 13) drawLabel(pen, `hole ${hole + 1}`, left + 3, plot.y(top) + 8, colours);
  });
}

// Round addresses: 1, 2 or 5 times a power of ten in the script's unit, or else a power of two.
function ticksOf(plot, scene) {
  const [low, high] = [plot.bottom, plot.top].map((fraction) => addressAt(scene, fraction));
  const least = Math.max(1, ((high - low) * TICK_PIXELS) / plot.height);
  const isBinary = ["ring", "kmalloc", "buddy"].includes(scene.kind) || least < scene.scale;
  const tens = scene.scale * 10 ** Math.floor(Math.log10(least / scene.scale));
  const gap = isBinary ? 2 ** Math.ceil(Math.log2(least)) : tens * [1, 2, 5, 10].find((times) => times * tens >= least);
  const first = Math.ceil(low / gap);
  return Array.from({ length: Math.max(0, Math.floor(high / gap) - first + 1) }, (_, i) => (first + i) * gap);
}

// The two ends have labels already, so a tick that is near one gets none.
function drawTicks(pen, plot, scene) {
  const ticks = ticksOf(plot, scene);
  pen.textAlign = "right";
  for (const address of ticks) {
    const y = plot.y((address - scene.low) / (scene.high - scene.low));
    pen.fillRect(plot.left - 4, y - 0.5, 4, 1);
    if (y > plot.y(plot.top) + 17 && y < plot.y(plot.bottom) - 17) {
      pen.fillText(addressText(scene, address), plot.left - 6, y, plot.left - 8);
    }
  }
  pen.textAlign = "center";
  return ticks.map((address) => addressText(scene, address));
}

// Each scene fills the height; the labels are those of `labelled`.
function drawPicture(canvas, view, scenes, labelled, colouring) {
  const plot = plotOf(canvas, view);
  const label = (fraction) => labelled ? addressText(labelled, Math.round(addressAt(labelled, fraction))) : "";
  const pen = beginChart(canvas, plot, label(plot.top), label(plot.bottom));
  const ticks = labelled ? drawTicks(pen, plot, labelled) : [];
  canvas.setAttribute("aria-description", `Ticks at ${ticks.join(", ")}`);
  const colours = { page: themeValue("--page"), ink: themeValue("--ink") };
  scenes.forEach((scene, number) => {
    const few = [];
    for (const box of boxesOf(plot, scene)) if (few.push(box) > MOST_OUTLINED_BLOCKS) break;
    if (few.length > MOST_OUTLINED_BLOCKS) shadeBoxes(pen, plot, scene, colouring);
    else outlineBoxes(pen, plot, scene, few, colours, colouring);
    drawWalls(pen, plot, scene, scenes[number + 1]?.firstStep ?? Infinity, colours);
  });
  return { pen, plot };
}

function markProblems({ pen, plot }, run) {
  pen.fillStyle = themeValue("--alert");
  for (let step = plot.first, lastMark = -Infinity; step < plot.end; step++) {
    if (!run.steps.problem[step] || plot.x(step + 0.5) - lastMark < 6) continue;
    lastMark = plot.x(step + 0.5);
    pen.fillText("✕", lastMark, CHART_MARGIN / 2);
  }
}

// A staircase through the highest value in each column of pixels.
function strokeCurve(pen, plot, values, top) {
  const stride = Math.max(1, Math.floor(values.length / plot.width));
  pen.beginPath();
  for (let step = 0; step < values.length; step += stride) {
    const y = plot.y(Math.max(...values.slice(step, step + stride)) / top);
    pen.lineTo(plot.x(plot.first + step), y);
    pen.lineTo(plot.x(plot.first + Math.min(step + stride, values.length)), y);
  }
  pen.stroke();
}

function drawCurves(canvas, view, run, scene) {
  const [live, dashed] = [run.steps.live, run.steps.dashed].map((all) => all.slice(view.first, view.end).map(Number));
  const top = live.concat(dashed).reduce((a, b) => Math.max(a, b), 1);
  const plot = plotOf(canvas, view);
  const pen = beginChart(canvas, plot, amountText(scene, top), "0");
  pen.lineWidth = 2;
  pen.strokeStyle = themeValue("--used");
  strokeCurve(pen, plot, live, top);
  pen.strokeStyle = themeValue("--alert");
  pen.setLineDash([6, 4]);
  strokeCurve(pen, plot, dashed, top);
}

// Stepping: what the slider, the keys and the mouse do.

const BLOCKS_SHOWN = 96;
const SCRIPT_LINES_AROUND = 4;
const KIND_NAMES = {
  tags: "tag script", native: "private heap", kmalloc: "only this script's objects on kmalloc",
  buddy: "buddy allocator", partition: "partitions", ring: "ring",
  "malloc-lab": "malloc-lab trace", ftrace: "Linux trace", holes: "given holes",
  memory: "one memory",
  mtrace: "mtrace log", valgrind: "valgrind log", ltrace: "ltrace log",
};

const byId = (id) => document.getElementById(id);

// Unlike scrollIntoView, it leaves the page itself where it is.
function scrollToMiddle(panel, node) {
  const [outer, inner] = [panel, node].map((part) => part.getBoundingClientRect());
  panel.scrollBy(inner.x + inner.width / 2 - outer.x - outer.width / 2, inner.y - outer.y - outer.height / 2);
}

class Stepper {
  constructor(run) {
    this.run = run;
    this.zoom = new Zoom(run);
    this.step = 0;
    this.scene = null;
    this.blocks = [];
    this.firstShown = 0;
    this.colourBy("size");
  }

  colourBy(measure) {
    this.colourings = [this.run.scenes, this.run.frameScenes].map((scenes) => colouringOf(scenes, measure));
    const shown = this.colourings[0] ?? this.colourings[1];
    byId("colouring").hidden = !shown;
    byId("least").textContent = shown?.least.toLocaleString("en");
    byId("most").textContent = `${shown?.most.toLocaleString("en")} ${shown?.unit}`;
    byId("ramp").style.background = `linear-gradient(to right, ${RAMP.map((colour) => `rgb(${colour})`)})`;
  }

  // Shows the blocks around `address`, or else around the first that the step changed.
  goTo(wanted, address) {
    const { run } = this;
    const step = (this.step = Math.max(0, Math.min(run.length - 1, wanted)));
    const scene = sceneAt(run, step);
    if (this.zoom.follow(step) || scene !== this.scene) this.drawCharts((this.scene = scene));
    this.blocks = blocksAt(scene, step);
    const focus = this.blocks.findIndex((block) => address === undefined
      ? scene.born[block] === step
      : Number(scene.start[block]) + Number(scene.size[block]) > address);
    const inView = focus >= this.firstShown && focus < this.firstShown + BLOCKS_SHOWN;
    this.showBlocks(focus < 0 || inView ? this.firstShown : focus - BLOCKS_SHOWN / 4);
    const focused = document.querySelector(`[data-block="${this.blocks[focus]}"]`);
    if (focused) scrollToMiddle(byId("blocks"), focused);
    byId("slabs").replaceChildren(...slabElements(slabsAt(run, step)));
    this.showScript();
    this.showPosition();
  }

  drawCharts(scene) {
    const { run } = this;
    const { view, isWhole } = this.zoom;
    markProblems(drawPicture(byId("picture"), view, run.scenes, scene, this.colourings[0]), run);
    if (run.frameScenes.length) {
      drawPicture(byId("frames"), view, run.frameScenes, framesAt(run, this.step), this.colourings[1]);
    }
    drawCurves(byId("curves"), view, run, scene);
    byId("range").textContent = isWhole ? "" : `zoomed to steps ${view.first} to ${view.end - 1}`;
    byId("zoom-out").disabled = isWhole;
    Object.assign(byId("slider"), { min: view.first, max: view.end - 1 });
  }

  showBlocks(first) {
    const count = this.blocks.length;
    this.firstShown = Math.max(0, Math.min(first, count - BLOCKS_SHOWN));
    const shown = this.blocks.slice(this.firstShown, this.firstShown + BLOCKS_SHOWN);
    const panel = byId("blocks");
    const [oldPlaces, colourOf] = [placesOfBlocks(panel), painterOf(this.colourings[0])];
    panel.replaceChildren(...memoryElements(this.scene, shown, this.step));
    for (const node of panel.querySelectorAll(".block.used")) {
      node.querySelector(".payload").style.background = colourOf(this.scene, Number(node.dataset.block));
    }
    slideBlocks(panel, this.scene, oldPlaces);
    byId("window").textContent = shown.length < count
      ? `blocks ${this.firstShown + 1} to ${this.firstShown + shown.length} of ${count}`
      : `${count} block${count === 1 ? "" : "s"}`;
    byId("lower").hidden = byId("higher").hidden = shown.length === count;
  }

  showScript() {
    const { line, command, result, problem } = this.run.steps;
    const first = Math.max(0, Math.min(this.step - SCRIPT_LINES_AROUND, this.run.length - 2 * SCRIPT_LINES_AROUND - 1));
    const items = [];
    for (let step = first; step <= first + 2 * SCRIPT_LINES_AROUND && step < this.run.length; step++) {
      const text = line[step] ? command[step] : step === 0 ? "(start)" : "(end of input)";
      const number = String(line[step] || "").padStart(4);
      const item = element("li", step === this.step ? "now" : "", `${number} ${problem[step] ? "✕" : " "} ${text}`);
      item.onclick = () => this.goTo(step);
      items.push(item);
    }
    byId("script").replaceChildren(...items);
    byId("result").textContent = result[this.step];
    byId("why").textContent = problem[this.step];
  }

  showPosition() {
    const { run, step } = this;
    byId("slider").value = step;
    byId("position").textContent = `step ${step} of ${run.length - 1}`;
    byId("summary").textContent = `${KIND_NAMES[this.scene.kind]}, ${this.scene.policy}`;
    byId("live").textContent = amountText(this.scene, run.steps.live[step]);
    byId("largest").textContent =
      this.scene.kind === "kmalloc" && !run.tellsHeld ? "(not known)" : amountText(this.scene, run.steps.dashed[step]);
    byId("live-frames").textContent = run.steps.frames[step].toLocaleString("en");
    for (const cursor of document.querySelectorAll(".cursor")) {
      cursor.style.left = plotOf(byId("picture"), this.zoom.view).x(step + 0.5) - 1 + "px";
    }
  }

  redraw(step = this.step, address = undefined) {
    this.scene = null;
    this.goTo(step, address);
  }

  // Goes to the middle of what was dragged over, unless the step is in it already.
  zoomInto(canvas, from, to) {
    const plot = plotOf(canvas, this.zoom.view);
    const ends = (at, start, end) => [at(start), at(end)].sort((a, b) => a - b);
    const [first, last] = to.x === undefined ? [plot.first, plot.end - 1] : ends(plot.stepAt, from.x, to.x);
    const [bottom, top] = to.y === undefined ? [plot.bottom, plot.top] : ends(plot.fractionAt, from.y, to.y);
    this.zoom.into(first, last + 1, canvas.id === "curves" ? {} : { [canvas.id]: { bottom, top } });
    const step = this.step >= first && this.step <= last ? this.step : (first + last) >> 1;
    this.redraw(step, canvas.id === "picture" ? addressAt(sceneAt(this.run, step), bottom) : undefined);
  }
}

// The step, scene and address at a point on any chart.
function pointOf(stepper, canvas, { x, y }) {
  const plot = plotOf(canvas, stepper.zoom.view);
  const step = plot.stepAt(x);
  const scene = canvas.id === "curves" ? undefined : (canvas.id === "frames" ? framesAt : sceneAt)(stepper.run, step);
  return { step, scene, address: scene && addressAt(scene, plot.fractionAt(y)) };
}

function detailsUnder(event, stepper) {
  const { run } = stepper;
  const node = event.target.closest(".block");
  if (node) return describeBlock(run, stepper.scene, Number(node.dataset.block));
  if (event.target.tagName !== "CANVAS" || event.buttons) return "";

  const { step, scene, address } = pointOf(stepper, event.target, { x: event.offsetX, y: event.offsetY });
  const block = scene && blocksAt(scene, step).find((candidate) =>
    scene.start[candidate] <= address && address - scene.start[candidate] < scene.size[candidate]);
  const amount = (curve) => amountText(sceneAt(run, step), curve[step]);
  return [
    run.steps.line[step] ? `line ${run.steps.line[step]}: ${run.steps.command[step].slice(0, 60)}` : "",
    run.steps.problem[step].slice(0, 80),
    block === undefined
      ? `live ${amount(run.steps.live)}, ${run.tellsHeld ? "held" : "largest free"} ${amount(run.steps.dashed)}`
      : describeBlock(run, scene, block),
  ].filter(Boolean).join("\n");
}

function showDetails(event, text) {
  const details = byId("details");
  details.hidden = !text;
  details.textContent = text;
  details.style.left = Math.max(0, Math.min(event.clientX + 14, innerWidth - details.offsetWidth - 20)) + "px";
  details.style.top = Math.min(event.clientY + 14, innerHeight - details.offsetHeight) + "px";
}

function connectKeys(stepper) {
  const { run, zoom } = stepper;
  const shown = () => zoom.view.end - zoom.view.first;
  const move = (steps) => () => stepper.goTo(stepper.step + steps());
  const rezoom = (change) => () => {
    change();
    stepper.redraw();
  };
  const closer = rezoom(() => zoom.into(stepper.step - (shown() >> 2), stepper.step + (shown() >> 2) + 1, {}));
  const keys = {
    ArrowRight: move(() => 1), ArrowDown: move(() => 1), ArrowLeft: move(() => -1), ArrowUp: move(() => -1),
    PageDown: move(() => Math.ceil(shown() / 20)), PageUp: move(() => -Math.ceil(shown() / 20)),
    End: move(() => run.length), Home: move(() => -run.length),
    "+": closer, "=": closer, "-": rezoom(() => zoom.out()), Escape: rezoom(() => zoom.reset()),
  };
  byId("zoom-out").onclick = keys["-"];
  document.onkeydown = (event) => {
    if (!Object.hasOwn(keys, event.key) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    keys[event.key]();
  };
}

function connect(stepper) {
  const { run } = stepper;
  connectKeys(stepper);
  document.onmousemove = (event) => showDetails(event, detailsUnder(event, stepper));
  for (const canvas of document.querySelectorAll("canvas")) {
    const goThere = (place) => {
      const { step, address } = pointOf(stepper, canvas, place);
      stepper.goTo(step, canvas.id === "picture" ? address : undefined);
    };
    watchDrags(canvas, canvas.parentElement.querySelector(".box"), goThere, (from, to) => stepper.zoomInto(canvas, from, to));
  }
  for (const choice of document.querySelectorAll("#colouring input")) {
    choice.onchange = () => {
      stepper.colourBy(choice.value);
      stepper.redraw();
    };
  }
  byId("peak").onclick = () => stepper.goTo(peakStep(run));
  byId("slider").oninput = (event) => stepper.goTo(Number(event.target.value));
  byId("back").onclick = () => stepper.goTo(stepper.step - 1);
  byId("forward").onclick = () => stepper.goTo(stepper.step + 1);
  byId("lower").onclick = () => stepper.showBlocks(stepper.firstShown - BLOCKS_SHOWN);
  byId("higher").onclick = () => stepper.showBlocks(stepper.firstShown + BLOCKS_SHOWN);

  const problemAfter = (after) => run.steps.problem.findIndex((problem, step) => problem && step > after);
  byId("problem").disabled = problemAfter(-1) < 0;
  byId("problem").onclick = () => {
    const next = problemAfter(stepper.step);
    stepper.goTo(next < 0 ? problemAfter(-1) : next);
  };
  addEventListener("resize", () => stepper.redraw());
  matchMedia("(prefers-color-scheme: dark)").onchange = () => stepper.redraw();
}

unpackRun(byId("data").textContent).then((run) => {
  const stepper = new Stepper(run);
  byId("with-frames").hidden = run.frameScenes.length === 0;
  byId("with-slabs").hidden = run.slabs.length === 0;
  if (run.tellsHeld) byId("dashed").textContent = "bytes held";
  connect(stepper);
  stepper.redraw(openingStep(run));
  document.body.dataset.ready = "true";
});

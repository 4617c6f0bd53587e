// Stepping: what the slider, the keys and the mouse do.

const BLOCKS_SHOWN = 96;
const SCRIPT_LINES_AROUND = 4;
const KIND_NAMES = {
  tags: "tag script", native: "private heap", kmalloc: "kmalloc: only this script's objects",
  buddy: "buddy allocator", partition: "partitions", ring: "ring",
  "malloc-lab": "malloc-lab trace", ftrace: "Linux trace",
};

const byId = (id) => document.getElementById(id);

class Stepper {
  constructor(run) {
    this.run = run;
    this.step = 0;
    this.scene = null;
    this.blocks = [];
    this.firstShown = 0;
  }

  // Shows the blocks around `address`, or else around the first that the step changed.
  goTo(wanted, address) {
    const { run } = this;
    const step = (this.step = Math.max(0, Math.min(run.length - 1, wanted)));
    const scene = sceneAt(run, step);
    if (scene !== this.scene) drawPicture(byId("picture"), run, (this.scene = scene));
    this.blocks = blocksAt(scene, step);
    const focus = this.blocks.findIndex((block) => address === undefined
      ? scene.born[block] === step
      : Number(scene.start[block]) + Number(scene.size[block]) > address);
    const inView = focus >= this.firstShown && focus < this.firstShown + BLOCKS_SHOWN;
    this.showBlocks(focus < 0 || inView ? this.firstShown : focus - BLOCKS_SHOWN / 4);
    const focused = document.querySelector(`[data-block="${this.blocks[focus]}"]`);
    if (focused && scene.kind !== "buddy") byId("blocks").scrollTop = focused.offsetTop - 120;
    this.showScript();
    this.showPosition();
  }

  showBlocks(first) {
    const count = this.blocks.length;
    this.firstShown = Math.max(0, Math.min(first, count - BLOCKS_SHOWN));
    const shown = this.blocks.slice(this.firstShown, this.firstShown + BLOCKS_SHOWN);
    byId("blocks").replaceChildren(...memoryElements(this.scene, shown, this.step));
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
    byId("summary").textContent = KIND_NAMES[this.scene.kind];
    byId("live").textContent = run.steps.live[step].toLocaleString("en");
    byId("largest").textContent =
      this.scene.kind === "kmalloc" ? "(not known)" : run.steps.largest[step].toLocaleString("en");
    for (const cursor of document.querySelectorAll(".cursor")) {
      cursor.style.left = plotOf(byId("picture"), run).x(step + 0.5) - 1 + "px";
    }
  }

  redraw() {
    this.scene = null;
    drawCurves(byId("curves"), this.run);
    this.goTo(this.step);
  }
}

// The step and address under the mouse, on either chart.
function pointOf(event, run) {
  const plot = plotOf(event.target, run);
  const step = plot.stepAt(event.offsetX);
  const scene = sceneAt(run, step);
  const address = scene.low + plot.fractionAt(event.offsetY) * (scene.high - scene.low);
  return { step, scene, address: event.target.id === "picture" ? address : undefined };
}

function detailsUnder(event, stepper) {
  const { run } = stepper;
  const node = event.target.closest(".block");
  if (node) return describeBlock(run, stepper.scene, Number(node.dataset.block));
  if (event.target.tagName !== "CANVAS") return "";

  const { step, scene, address } = pointOf(event, run);
  const block = blocksAt(scene, step).find((candidate) =>
    scene.start[candidate] <= address && address - scene.start[candidate] < scene.size[candidate]);
  return [
    run.steps.line[step] ? `line ${run.steps.line[step]}: ${run.steps.command[step].slice(0, 60)}` : "",
    run.steps.problem[step].slice(0, 80),
    block === undefined
      ? `live ${run.steps.live[step]}, largest free ${run.steps.largest[step]}`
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

function connect(stepper) {
  const { run } = stepper;
  const leap = Math.ceil(run.length / 20);
  const keys = {
    ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1,
    PageDown: leap, PageUp: -leap, End: run.length, Home: -run.length,
  };
  document.onkeydown = (event) => {
    if (!Object.hasOwn(keys, event.key) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    stepper.goTo(stepper.step + keys[event.key]);
  };
  document.onmousemove = (event) => showDetails(event, detailsUnder(event, stepper));
  byId("picture").onclick = byId("curves").onclick = (event) => {
    const { step, address } = pointOf(event, run);
    stepper.goTo(step, address);
  };
  byId("slider").max = run.length - 1;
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
  stepper.step = run.scenes.find((scene) => scene.born.length > 0).firstStep;
  connect(stepper);
  stepper.redraw();
  document.body.dataset.ready = "true";
});

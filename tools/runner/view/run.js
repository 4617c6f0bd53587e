// The run, as page.py packed it: parallel arrays for the steps, and for each scene's blocks.

const FREE = -2;
const FIRST_NAME = -3; // the owners that have names count down from here
const TAG_BYTES = 8;
const LONG_RUN_STEPS = 200;

async function unpackRun(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const run = await new Response(stream).json();
  run.length = run.steps.line.length;
  run.tellsHeld = run.steps.held.some(Boolean);
  run.steps.dashed = run.tellsHeld ? run.steps.held : run.steps.largest; // the second curve
  return run;
}

function sceneAt(run, step) {
  return run.scenes.findLast((scene) => scene.firstStep <= step);
}

// Undefined unless the step is in a Linux trace that has page events.
function framesAt(run, step) {
  const { firstStep } = sceneAt(run, step);
  return run.frameScenes.find((scene) => scene.firstStep === firstStep);
}

function addressAt(scene, fraction) {
  return scene.low + fraction * (scene.high - scene.low);
}

// Where most bytes were live or, if none ever were, most frames.
function peakStep(run) {
  const highest = (values) => values.reduce((best, value, step) => Number(value) > values[best] ? step : best, 0);
  return highest(run.steps.live) || highest(run.steps.frames);
}

// An exercise is read from its start. A trace or a long run is not, and begins with nothing to see.
function openingStep(run) {
  const first = run.scenes.find((scene) => scene.born.length > 0 || scene.grows);
  if (run.length <= LONG_RUN_STEPS && !first.grows) return first.firstStep;
  const failure = run.steps.problem.findIndex((problem, step) => problem && step > first.firstStep);
  return failure >= 0 ? failure : peakStep(run) || first.firstStep;
}

// The numbers of the blocks that are there at a step, in address order.
function blocksAt(scene, step) {
  const present = [];
  for (let block = 0; block < scene.born.length; block++) {
    const age = step - scene.born[block];
    if (age >= 0 && age < scene.life[block]) present.push(block);
  }
  return present;
}

function payloadOf(scene, block) {
  return BigInt(scene.size[block]) - BigInt(scene.tagged ? TAG_BYTES : 0);
}

// Numbers are written as the script's format writes them.
function numberText(scene, number) {
  const exact = BigInt(number);
  for (const [shift, unit] of exact ? [[30n, "G"], [20n, "M"], [10n, "K"]] : []) {
    if (1n << shift <= scene.scale && exact % (1n << shift) === 0n) return (exact >> shift) + unit;
  }
  return scene.kind === "ring" ? "0x" + exact.toString(16) : exact.toString();
}

// A figure of the curves: in the script's unit, if that is more than a byte.
function amountText(scene, bytes) {
  if (scene.scale === 1) return bytes.toLocaleString("en");
  const exact = numberText(scene, bytes);
  const unit = numberText(scene, scene.scale).slice(1);
  return /\D$/.test(exact) ? exact : (bytes / scene.scale).toLocaleString("en", { maximumFractionDigits: 2 }) + unit;
}

function addressText(scene, start) {
  const address = BigInt(scene.base) + BigInt(start);
  return scene.kind === "kmalloc" ? "0x" + address.toString(16) : numberText(scene, address);
}

// Its id or name; empty if it has neither.
function labelOf(scene, block) {
  const owner = scene.owner[block];
  return owner >= 0 ? String(owner) : scene.names[FIRST_NAME - owner] ?? "";
}

function ownerText(scene, block) {
  const label = labelOf(scene, block);
  if (!label) return scene.owner[block] === FREE ? "free" : "used";
  return (scene.kind === "partition" ? "process " : "object ") + label;
}

// Undefined unless the exercise gave the object a larger block than it asked for, or could have.
function wastedIn(scene, block) {
  return scene.requested[block] ? BigInt(scene.size[block]) - BigInt(scene.requested[block]) : undefined;
}

// The block that this one was until a compaction moved it; else undefined.
function movedFrom(scene, block) {
  if (scene.kind !== "memory" || !labelOf(scene, block)) return undefined;
  scene.ended ??= new Map(scene.owner.map((owner, old) => [`${owner} ${scene.born[old] + scene.life[old]}`, old]));
  return scene.ended.get(`${scene.owner[block]} ${scene.born[block]}`);
}

// Each class's size, slabs and their bytes.
function slabsAt(run, step) {
  const { firstStep } = sceneAt(run, step);
  return run.slabs.findLast(([since]) => since <= step && since >= firstStep)?.[1] ?? [];
}

function holeOf(scene, block) {
  return scene.holes.findLastIndex((start) => BigInt(start) <= BigInt(scene.start[block]));
}

function describeBlock(run, scene, block) {
  const born = scene.born[block];
  const died = born + scene.life[block];
  const size = numberText(scene, payloadOf(scene, block));
  return [
    `${ownerText(scene, block)} at ${scene.kind === "frames" ? "frame " : ""}${addressText(scene, scene.start[block])}` +
      (scene.holes.length ? `, in hole ${holeOf(scene, block) + 1}` : ""),
    scene.tagged ? `${size} bytes of payload, between two 4-byte tags` : `size ${size}`,
    scene.requested[block] && `${numberText(scene, scene.requested[block])} requested`,
    movedFrom(scene, block) !== undefined && `moved from ${addressText(scene, scene.start[movedFrom(scene, block)])}`,
    `from line ${run.steps.line[born]}` +
      (died < run.length && run.steps.line[died] ? ` until line ${run.steps.line[died]}` : " on"),
  ].filter(Boolean).join("\n");
}

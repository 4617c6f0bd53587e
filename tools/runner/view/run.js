// The run, as page.py packed it: parallel arrays for the steps, and for each scene's blocks.

const FREE = -2;
const TAG_BYTES = 8;

async function unpackRun(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const run = await new Response(stream).json();
  run.length = run.steps.line.length;
  return run;
}

function sceneAt(run, step) {
  return run.scenes.findLast((scene) => scene.firstStep <= step);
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
  return scene.kind === "ring" ? "0x" + BigInt(number).toString(16) : BigInt(number).toString();
}

function addressText(scene, start) {
  const address = BigInt(scene.base) + BigInt(start);
  return scene.kind === "kmalloc" ? "0x" + address.toString(16) : numberText(scene, address);
}

function ownerText(scene, block) {
  const owner = scene.owner[block];
  if (owner < 0) return owner === FREE ? "free" : "used";
  return (scene.kind === "partition" ? "process " : "object ") + owner;
}

function describeBlock(run, scene, block) {
  const born = scene.born[block];
  const died = born + scene.life[block];
  const size = numberText(scene, payloadOf(scene, block));
  return [
    `${ownerText(scene, block)} at ${addressText(scene, scene.start[block])}`,
    scene.tagged ? `${size} bytes of payload, between two 4-byte tags` : `size ${size}`,
    `from line ${run.steps.line[born]}` +
      (died < run.length && run.steps.line[died] ? ` until line ${run.steps.line[died]}` : " on"),
  ].join("\n");
}

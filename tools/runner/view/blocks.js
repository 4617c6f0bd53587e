// The memory at one step: a row of blocks with their tags, or a buddy allocator's layers.
// Text only ever goes in as text nodes, never as markup.

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function blockElement(scene, block, step) {
  const used = scene.owner[block] !== FREE;
  const payload = payloadOf(scene, block);
  const label = scene.kind === "buddy"
    ? `${scene.start[block]} ${ownerText(scene, block)}`
    : `${ownerText(scene, block)}: ${numberText(scene, payload)}`;
  const cells = element("div", "cells", element("span", "payload", label));
  if (scene.tagged) {
    const tag = (payload + BigInt(used)).toString(16).padStart(2, "0");
    cells.prepend(element("span", "tag", tag));
    cells.append(element("span", "tag", tag));
  }
  const address = element("div", "address", addressText(scene, scene.start[block]));
  const node = element("div", used ? "block used" : "block free", address, cells);
  node.classList.toggle("changed", scene.born[block] === step);
  node.dataset.block = block;
  return node;
}

function rowOfBlocks(scene, blocks, step) {
  const total = blocks.reduce((sum, block) => sum + Number(scene.size[block]), 0);
  return blocks.map((block) => {
    const node = blockElement(scene, block, step);
    node.style.flexGrow = (scene.size[block] / total) * 100;
    return node;
  });
}

function layersOfBlocks(scene, blocks, step) {
  const low = Number(scene.start[blocks[0]]);
  const span = Number(scene.start[blocks.at(-1)]) + Number(scene.size[blocks.at(-1)]) - low;
  const tracks = new Map();
  for (let size = scene.unit; size <= span; size *= 2) tracks.set(size, element("div", "track"));
  for (const block of blocks) {
    const node = blockElement(scene, block, step);
    node.style.left = ((scene.start[block] - low) / span) * 100 + "%";
    node.style.width = (scene.size[block] / span) * 100 + "%";
    tracks.get(Number(scene.size[block])).append(node);
  }
  return [...tracks].reverse().map(([size, track]) =>
    element("div", "layer", element("span", "", `size ${BigInt(size)}`), track));
}

function memoryElements(scene, blocks, step) {
  if (blocks.length === 0) return ["Nothing is allocated."];
  return (scene.kind === "buddy" ? layersOfBlocks : rowOfBlocks)(scene, blocks, step);
}

// The memory at one step: a row of blocks with their tags, or given holes; and kmalloc's slabs.
// Text only ever goes in as text nodes, never as markup.

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

// Outside a buddy's tree, an object and its waste are two cells, each as wide as it is large.
function blockElement(scene, block, step) {
  const used = scene.owner[block] !== FREE;
  const payload = payloadOf(scene, block);
  const wasted = wastedIn(scene, block) ?? 0n;
  const shown = scene.kind === "buddy" ? payload : payload - wasted;
  const label = element("span", "label", `${ownerText(scene, block)}: ${numberText(scene, shown)}`);
  const cells = element("div", "cells", element("span", "payload", label));
  if (wasted) cells.append(element("span", "wasted", `${numberText(scene, wasted)} wasted`));
  if (wasted && scene.kind !== "buddy") {
    [shown, wasted].forEach((bytes, i) => (cells.children[i].style.flex = `${(100 * Number(bytes)) / Number(payload)} 1 0`));
  }
  if (scene.tagged) {
    const tag = "0x" + (payload + BigInt(used)).toString(16).padStart(2, "0");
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

// A row for each hole, as long as the hole is large.
function holesOfBlocks(scene, blocks, step) {
  const sizes = scene.holes.map((start, hole) => (scene.holes[hole + 1] ?? scene.high) - start);
  const holes = new Map();
  for (const block of blocks) {
    const hole = holeOf(scene, block);
    holes.set(hole, [...(holes.get(hole) ?? []), block]);
  }
  return [...holes].map(([hole, inside]) => {
    const row = element("div", "row", ...rowOfBlocks(scene, inside, step));
    row.style.flexBasis = (sizes[hole] / Math.max(...sizes)) * 88 + "%"; // the label has the rest
    return element("div", "hole", element("span", "", `hole ${hole + 1}`), row);
  });
}

function memoryElements(scene, blocks, step) {
  if (blocks.length === 0) return ["Nothing is allocated."];
  return ({ buddy: treeOfBlocks, holes: holesOfBlocks }[scene.kind] ?? rowOfBlocks)(scene, blocks, step);
}

// Where each used block lies on the screen, by its number.
function placesOfBlocks(panel) {
  return new Map([...panel.querySelectorAll(".block.used")].map((node) =>
    [Number(node.dataset.block), node.getBoundingClientRect()]));
}

// A block that a compaction has just moved slides from the place that it had.
function slideBlocks(panel, scene, oldPlaces) {
  if (matchMedia("(prefers-reduced-motion: reduce)").matches) return;
  for (const node of panel.querySelectorAll(".block.used.changed")) {
    const [from, to] = [oldPlaces.get(movedFrom(scene, Number(node.dataset.block))), node.getBoundingClientRect()];
    if (from) node.animate({ translate: [`${from.x - to.x}px ${from.y - to.y}px`, "0 0"] }, { duration: 700, easing: "ease" });
  }
}

// A row for each size class, with a bar as long as its slabs are large.
function slabElements(classes) {
  const most = Math.max(...classes.map(([, , bytes]) => bytes));
  return classes.toSorted(([a], [b]) => a - b).map(([size, slabs, bytes]) => {
    const bar = element("span", "bar");
    bar.style.width = (bytes / most) * 100 + "%";
    return element("div", "class", element("span", "", `${size} B`), element("span", "", bar),
      element("span", "", `${slabs} slab${slabs === 1 ? "" : "s"}, ${(bytes / 1024).toLocaleString("en")} KiB`));
  });
}

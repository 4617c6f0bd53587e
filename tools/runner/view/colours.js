// Blocks are coloured by their owners. A crowded run is coloured by each block's size, or by how long it lives.

const MOST_OUTLINED_BLOCKS = 2000;

// It runs from light to dark, so that it reads without hue too.
const RAMP = [[250, 214, 72], [110, 196, 104], [38, 150, 146], [58, 98, 164], [118, 42, 140]];

// Sizes span many powers of two. But the area of the picture is mostly blocks that live long.
const MEASURES = {
  size: { of: (scene, block) => Number(scene.size[block]), scale: Math.log, unit: "bytes" },
  age: { of: (scene, block) => scene.life[block], scale: Number, unit: "steps" },
};

// `place` is from 0 to 1.
function rampColour(place) {
  const at = Math.max(0, Math.min(1, place)) * (RAMP.length - 1);
  const below = Math.min(Math.floor(at), RAMP.length - 2);
  return RAMP[below].map((channel, i) => channel + (RAMP[below + 1][i] - channel) * (at - below));
}

// Undefined if the scenes have so few blocks that each is told apart by its owner.
function colouringOf(scenes, by) {
  const { of, scale, unit } = MEASURES[by];
  let [count, least, most] = [0, Infinity, 0];
  for (const scene of scenes) {
    scene.owner.forEach((owner, block) => {
      if (owner === FREE) return;
      count++;
      least = Math.min(least, of(scene, block));
      most = Math.max(most, of(scene, block));
    });
  }
  const span = scale(most) - scale(least) || 1;
  const place = (scene, block) => (scale(of(scene, block)) - scale(least)) / span;
  return count > MOST_OUTLINED_BLOCKS ? { least, most, unit, place } : undefined;
}

// A used block's colour, in the chart and in the memory panel alike. `colouring` may be undefined.
function painterOf(colouring) {
  const shades = themeValue("--shades").split(/\s+/);
  return (scene, block) => colouring ? `rgb(${rampColour(colouring.place(scene, block))})`
    : shades[(labelOf(scene, block) ? Math.abs(scene.owner[block]) : block) % shades.length];
}

// What the charts show: a run of steps, and for each picture a band of its height, from 0 to 1.

const LEAST_STEPS_SHOWN = 4;
const LEAST_BAND = 1e-9;
const WHOLE_BAND = { bottom: 0, top: 1 };

class Zoom {
  constructor(run) {
    this.length = run.length;
    this.earlier = [];
    this.view = { first: 0, end: run.length, picture: WHOLE_BAND, frames: WHOLE_BAND };
  }

  get isWhole() {
    return this.earlier.length === 0;
  }

  // `bands` has a new band for any picture that is to change.
  into(first, end, bands) {
    const steps = Math.min(this.length, Math.max(LEAST_STEPS_SHOWN, end - first));
    const start = Math.max(0, Math.min(Math.floor((first + end - steps) / 2), this.length - steps));
    const wide = Object.entries(bands).filter(([, band]) => band.top - band.bottom > LEAST_BAND);
    this.earlier.push(this.view);
    this.view = { ...this.view, ...Object.fromEntries(wide), first: start, end: start + steps };
  }

  out() {
    this.view = this.earlier.pop() ?? this.view;
  }

  reset() {
    while (!this.isWhole) this.out();
  }

  // Slides along to keep a step in view. Returns whether it had to.
  follow(step) {
    const { first, end } = this.view;
    if (step >= first && step < end) return false;
    const start = Math.max(0, Math.min(step - ((end - first) >> 1), this.length - (end - first)));
    this.view = { ...this.view, first: start, end: start + end - first };
    return true;
  }
}

// Calls `onClick` or `onDrag` with points inside the canvas, and shows the box while it is dragged.
// A drag along only one axis leaves the other as it is: its second point then has no x, or no y.
function watchDrags(canvas, box, onClick, onDrag) {
  const LEAST_DRAG = 6;
  let from = null;
  const placeOf = (event) => {
    const bounds = canvas.getBoundingClientRect();
    return { x: event.clientX - bounds.left, y: event.clientY - bounds.top };
  };
  const dragTo = (event) => {
    const { x, y } = placeOf(event);
    return {
      x: Math.abs(x - from.x) < LEAST_DRAG ? undefined : x,
      y: Math.abs(y - from.y) < LEAST_DRAG || canvas.id === "curves" ? undefined : y,
    };
  };
  const sideOf = (start, end, whole) => end === undefined
    ? [0, whole]
    : [Math.max(0, Math.min(start, end)), Math.min(whole, Math.max(start, end))];

  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    from = placeOf(event);
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!from) return;
    const to = dragTo(event);
    const [left, right] = sideOf(from.x, to.x, canvas.clientWidth);
    const [top, bottom] = sideOf(from.y, to.y, canvas.clientHeight);
    box.hidden = to.x === undefined && to.y === undefined;
    Object.assign(box.style, {
      left: left + "px", top: top + "px", width: right - left + "px", height: bottom - top + "px",
    });
  };
  canvas.onpointercancel = () => {
    from = null;
    box.hidden = true;
  };
  canvas.onpointerup = (event) => {
    if (!from) return;
    const [start, to] = [from, dragTo(event)];
    canvas.onpointercancel();
    if (to.x === undefined && to.y === undefined) onClick(start);
    else onDrag(start, to);
  };
}

// The player's controls and clock. Streamlit calls the default export again whenever frames arrive
// or the theme changes, and the player lives on between calls.

const ICONS = {
  first: "M6 6h2v12H6zm3.5 6 8.5 6V6z",
  back: "M15.4 7.4 14 6l-6 6 6 6 1.4-1.4L10.8 12z",
  play: "M8 5v14l11-7z",
  pause: "M6 5h4v14H6zm8 0h4v14h-4z",
  next: "M8.6 16.6 10 18l6-6-6-6-1.4 1.4 4.6 4.6z",
  last: "M6 18l8.5-6L6 6zM16 6h2v12h-2z",
  camera:
    "M9 4 7 6H3v14h18V6h-4l-2-2zm3 4.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zm0 2a2.5 2.5 0 1 1 0 5 2.5 2.5 0 0 1 0-5z",
  full: "M5 5h5v2H7v3H5zm9 0h5v5h-2V7h-3zM5 14h2v3h3v2H5zm12 0h2v5h-5v-2h3z",
};
const SPEEDS = [0.25, 0.5, 1, 2, 4];
const BEAT_MS = 1200,
  GLIDE_MS = 550,
  POLL_MS = 700;
// What outlives the element, which a change of page destroys: the parts, the place and the choices.
const KEPT = (globalThis.mfdagPlayer ??= {});

function setIcon(button, icon, label) {
  if (button.title === label) return; // Replacing it under the pointer would swallow a click.
  button.innerHTML = `<svg viewBox="0 0 24 24" aria-hidden="true"><path d="${ICONS[icon]}"/></svg>`;
  button.title = button.ariaLabel = label;
}

class Player {
  constructor(parent) {
    this.root = Object.assign(add(parent, "div", "player"), { player: this, tabIndex: 0 });
    this.buildControls(add(this.root, "div", "controls"));
    const story = add(this.root, "div", "story");
    const words = add(story, "p");
    [this.title, this.text] = [add(words, "b", "title"), add(words, "span", "text")];
    this.equation = Object.assign(add(story, "div", "equation"), { title: SYMBOLS });
    this.stage = new Stage(this.root, (changes) => this.choose(changes));
    this.root.onkeydown = (event) => this.press(event);
  }

  buildControls(bar) {
    const button = (icon, label, action) => {
      const made = Object.assign(add(bar, "button", icon), { onclick: action });
      setIcon(made, icon, label);
      return made;
    };
    button("first", "To the start", () => this.seek(0));
    button("back", "Step back", () => this.seek(this.position - 1));
    this.playButton = button("play", "Play", () => this.toggle());
    button("next", "Step forward", () => this.seek(this.position + 1));
    button("last", "To the end", () => this.seek(Infinity));
    const track = add(bar, "div", "track");
    this.scrubber = Object.assign(add(track, "input"), {
      type: "range",
      min: 0,
      ariaLabel: "Frame",
    });
    this.scrubber.oninput = () => this.seek(this.scrubber.valueAsNumber);
    this.chapters = add(track, "div", "chapters");
    const label = Object.assign(add(bar, "label"), {
      title: "Stop between the E-step and the M-step",
    });
    this.halves = Object.assign(add(label, "input"), { type: "checkbox" });
    add(label, "span", "", "E and M apart");
    this.halves.onchange = () => this.choose({ halves: this.halves.checked });
    this.speed = Object.assign(add(bar, "select"), { ariaLabel: "Speed", title: "Speed" });
    this.speed.onchange = () => this.choose({ speed: SPEEDS[this.speed.selectedIndex] });
    button("full", "Full screen", () =>
      document.fullscreenElement ? document.exitFullscreen() : this.root.requestFullscreen(),
    );
  }

  load(script) {
    if (KEPT.state?.key !== script.key) {
      const { key, cold, live, firstNode } = script;
      const place = {
        id: cold ? -1 : Infinity,
        half: "whole",
        playing: cold || live,
        newest: !cold,
      };
      KEPT.state = { key, halves: cold, speed: 1, node: firstNode, sample: 0, ...place };
    }
    if (this.state !== KEPT.state) {
      this.state = KEPT.state;
      this.stage.begin(script, this.state);
      setOptions(
        this.speed,
        SPEEDS.map((speed) => `${speed}×`),
        SPEEDS.indexOf(this.state.speed),
      );
    }
    this.script = script;
    this.choose({});
  }

  choose(changes) {
    const state = Object.assign(this.state, changes);
    const { beats } = (this.film = new Film(this.script, state.halves));
    const found = beats.findIndex(
      ({ frame, half }) =>
        frame.id > state.id || (frame.id === state.id && (half !== "e" || state.half === "e")),
    );
    this.halves.checked = state.halves;
    this.scrubber.max = beats.length - 1;
    this.layOutChapters();
    this.stage.layOut(this.film, state);
    this.show(found < 0 || state.newest ? beats.length - 1 : found);
  }

  layOutChapters() {
    const { film } = this;
    let start = 0;
    this.chapters.replaceChildren();
    for (const { title, detail, length } of film.chapters) {
      const from = start,
        to = (start += length);
      const own = (beat) => beat.index >= from && beat.index < to;
      const chapter = Object.assign(add(this.chapters, "button"), {
        own,
        title: `${title} ${detail}`,
      });
      add(chapter, "span", "", title);
      if (detail) add(chapter, "small", "", detail);
      chapter.style.flexGrow = film.beats.filter(own).length;
      chapter.onclick = () => this.seek(film.beats.findLastIndex(own));
    }
  }

  seek(position) {
    Object.assign(this.state, { playing: false, newest: false });
    this.show(position);
  }

  toggle() {
    const { state, film } = this,
      over = !film.live && this.position === film.beats.length - 1;
    Object.assign(state, { playing: !state.playing, newest: false });
    this.show(state.playing && over ? 0 : this.position);
  }

  press(event) {
    if (event.target.matches("select, input") || (event.key === " " && event.target !== this.root))
      return;
    const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    if (step) this.seek(this.position + step);
    else if (event.key === " ") this.toggle();
    else return;
    event.preventDefault();
  }

  show(position) {
    const { film, state } = this,
      last = film.beats.length - 1;
    this.position = Math.max(0, Math.min(position, last));
    const beat = film.beats[this.position];
    if (!film.live && this.position >= last) state.playing = false;
    setIcon(this.playButton, ...(state.playing ? ["pause", "Pause"] : ["play", "Play"]));
    if (!beat) {
      this.title.textContent = "Starting";
      this.text.textContent = this.equation.textContent = "";
      return this.stage.draw();
    }
    const moved = state.id !== beat.frame.id || state.half !== beat.half;
    Object.assign(state, { id: beat.frame.id, half: beat.half });
    this.wind(beat, moved);
    this.describe(beat);
    const glide = state.playing ? GLIDE_MS / Math.max(state.speed, 1) : GLIDE_MS / 2;
    this.stage.show(film.picture(beat, state.node, state.sample), glide);
  }

  // New frames must not restart the wait. At the end of a running fit, their arrival does.
  wind(beat, moved) {
    const due = this.state.playing && this.position < this.film.beats.length - 1;
    if (moved || !due) this.timer = clearTimeout(this.timer);
    const pace =
      beat.frame.iteration === 0 && this.film.cold
        ? 2
        : this.film.cold || this.state.halves
          ? 1
          : 0.5;
    if (due)
      this.timer ??= setTimeout(
        () => this.show(this.position + 1),
        (pace * BEAT_MS) / this.state.speed,
      );
  }

  describe(beat) {
    const { film } = this,
      line = beat.frame.lines[beat.half];
    this.root.dataset.half = beat.half;
    this.scrubber.value = this.position;
    this.scrubber.style.setProperty(
      "--done",
      `${(100 * this.position) / Math.max(film.beats.length - 1, 1)}%`,
    );
    this.scrubber.ariaValueText = this.title.textContent = line.title;
    this.text.textContent = line.text;
    this.equation.innerHTML = equationMarkup(line.equation);
    for (const chapter of this.chapters.children)
      chapter.classList.toggle("now", chapter.own(beat));
  }

  destroy() {
    clearTimeout(this.poll);
    clearTimeout(this.timer);
    this.stage.destroy();
    this.root.remove();
  }
}

// The server sends each part once. Those of frames that it has dropped are let go here too.
function keepParts({ token, frames, parts }) {
  const known = { ...(KEPT.token === token ? KEPT.parts : {}), ...parts };
  const names = ["fixed", ...frames.flat()];
  Object.assign(KEPT, { token, parts: Object.fromEntries(names.map((n) => [n, known[n]])) });
  return names.filter((name) => !known[name]);
}

export default function ({ data, parentElement, setTriggerValue }) {
  const player = parentElement.querySelector(".player")?.player ?? new Player(parentElement);
  const missing = keepParts(data);
  clearTimeout(player.poll);
  if (missing.length || data.live)
    player.poll = setTimeout(() => setTriggerValue("more", { missing }), POLL_MS);
  if (!missing.length) {
    const frames = data.frames.map((own) => Object.assign({}, ...own.map((n) => KEPT.parts[n])));
    player.load({ ...data, ...KEPT.parts.fixed, frames });
  }
  return () => player.destroy();
}

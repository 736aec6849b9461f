// Asks one question again and again, one at a time.

// It rests this many times as long as an answer took, so that it never hogs a link or a program.
const REST = 3;

export class Follower {
  // `load` gets an answer, which goes to `show`; a failure goes to `fail`. It asks again after at
  // least `interval` milliseconds, while `repeats` holds.
  constructor({load, show, fail, interval, repeats = () => true}) {
    Object.assign(this, {load, show, fail, interval, repeats});
    this.timer = 0;
    this.round = 0; // An answer from an earlier round is about something else.
    this.asking = false;
    this.wanted = false;
  }

  // Asks as soon as any answer that is under way has been shown.
  refresh() {
    clearTimeout(this.timer);
    this.wanted = true;
    if (!this.asking) this.run();
  }

  // Asks at once, and ignores any answer that is under way.
  restart() {
    this.stop();
    this.refresh();
  }

  stop() {
    clearTimeout(this.timer);
    this.round += 1;
    this.asking = this.wanted = false;
  }

  async run() {
    const {round} = this;
    const start = performance.now();
    this.asking = true;
    this.wanted = false;
    const finish = await this.load().then(
      (answer) => () => this.show(answer),
      (failure) => () => this.fail(failure));
    if (round !== this.round) return;
    this.asking = false;
    if (this.wanted) this.run();
    else this.rest(Math.max(this.interval, REST * (performance.now() - start)));
    finish();
  }

  rest(time) {
    this.timer = setTimeout(() => {
      if (this.repeats() && !document.hidden) this.run();
      else this.rest(this.interval);
    }, time);
  }
}

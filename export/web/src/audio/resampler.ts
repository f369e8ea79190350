/** Changes the rate of audio that comes in chunks, with a windowed sinc. */

const ZERO_CROSSINGS = 16; // to each side
const STEPS = 256; // of the table, from one crossing to the next
const PASSED = 0.92; // of the frequencies that both rates can hold

const KERNEL = Float32Array.from({ length: ZERO_CROSSINGS * STEPS + 1 }, (_, step) => {
  const angle = (Math.PI * step) / STEPS;
  return step ? (Math.sin(angle) / angle) * Math.cos(angle / ZERO_CROSSINGS / 2) ** 2 : 1;
});

export class Resampler {
  private readonly stride: number;
  private readonly cutoff: number;
  private readonly reach: number;
  private kept: Float32Array;
  /** Of the next output, in `kept`. */
  private place: number;

  constructor(from: number, to: number) {
    this.stride = from / to;
    this.cutoff = PASSED * Math.min(1, to / from);
    this.reach = Math.floor(ZERO_CROSSINGS / this.cutoff);
    this.kept = new Float32Array(this.reach);
    this.place = this.reach;
  }

  /** Returns the samples whose neighbours have come. */
  feed(chunk: Float32Array): Float32Array {
    const input = new Float32Array(this.kept.length + chunk.length);
    input.set(this.kept);
    input.set(chunk, this.kept.length);
    const output: number[] = [];
    for (; this.place + this.reach < input.length; this.place += this.stride) {
      let sum = 0;
      for (let i = Math.ceil(this.place - this.reach); i <= this.place + this.reach; i++) {
        sum += input[i]! * KERNEL[Math.round(Math.abs(i - this.place) * this.cutoff * STEPS)]!;
      }
      output.push(sum * this.cutoff);
    }
    const used = Math.floor(this.place - this.reach);
    this.kept = input.subarray(used);
    this.place -= used;
    return Float32Array.from(output);
  }
}

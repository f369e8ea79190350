/**
 * Cuts audio into utterances as it comes, and leaves out what lies between them.
 *
 * Only differences of level count, as in tfbias/audio/levels.py, but nothing here looks ahead.
 */

import { SAMPLE_RATE } from "../model/transcriber";

const FRAME = 320;
// In frames of 20 ms.
const SMOOTHING = 5;
const SYLLABLE = 8; // A peak that is narrower, once smoothed, is a click.
const LOUDEST_OF = 60;
const QUIETEST_OF = 100;
const LEAD = 30; // is kept before the first sound,
const MARGIN = 15; // and this after the last.
const PAUSE = 30;
// A word alone is heard badly, so it waits longer for the next.
const [FEW_WORDS, LONG_PAUSE] = [30, 60];
const LONGEST = 600;

const OPENS_ABOVE_QUIETEST_DB = 6;
const GOES_ON_ABOVE_QUIETEST_DB = 3;
const SOUND_BELOW_LOUDEST_DB = 25;
const LEAST_POWER = 1e-12;

export interface Utterance {
  /** How many samples came before it. */
  offset: number;
  samples: Float32Array;
}

export class PauseFinder {
  private readonly meter = new LevelMeter();
  private readonly buffer = new Float32Array(LONGEST * FRAME);
  private offset = 0;
  private filled = 0;
  /** For each whole frame in the buffer. */
  private readonly frames: { level: number; isSound: boolean }[] = [];

  /** Takes mono samples at 16 kHz, in chunks of any size. Returns the utterances that they end. */
  feed(samples: Float32Array): Utterance[] {
    const ended: Utterance[] = [];
    for (const sample of samples) {
      this.buffer[this.filled++] = sample;
      const utterance = this.filled % FRAME ? undefined : this.closeFrame();
      if (utterance) ended.push(utterance);
    }
    return ended;
  }

  /** The utterance so far. If it `isPaused`, it will end as it is, unless more sound comes. */
  open(): (Utterance & { isPaused: boolean }) | undefined {
    if (!this.sounded) return undefined;
    const end = this.sounded + MARGIN;
    const isPaused = end <= this.frames.length;
    return { ...this.copy(Math.min(end, this.frames.length)), isPaused };
  }

  /** The frames up to the last sound. */
  private get sounded(): number {
    return this.frames.findLastIndex(({ isSound }) => isSound) + 1;
  }

  private closeFrame(): Utterance | undefined {
    const frame = this.buffer.subarray(this.filled - FRAME, this.filled);
    const { level, aboveQuietest, belowLoudest } = this.meter.measure(frame);
    const least = this.sounded ? GOES_ON_ABOVE_QUIETEST_DB : OPENS_ABOVE_QUIETEST_DB;
    const isSound = aboveQuietest > least && belowLoudest < SOUND_BELOW_LOUDEST_DB;
    const count = this.frames.push({ level, isSound });
    const sounded = this.sounded;
    if (!sounded) return void this.drop(Math.max(0, count - LEAD));

    const isBrief = this.frames.filter(({ isSound }) => isSound).length < FEW_WORDS;
    if (count - sounded >= (isBrief ? LONG_PAUSE : PAUSE)) return this.cut(sounded + MARGIN);
    if (count < LONGEST) return undefined;
    const levels = this.frames.slice(LONGEST / 2).map(({ level }) => level);
    const quietest = LONGEST / 2 + levels.lastIndexOf(Math.min(...levels));
    return this.cut(quietest - Math.floor(SMOOTHING / 2));
  }

  private copy(frames: number): Utterance {
    return { offset: this.offset, samples: this.buffer.slice(0, frames * FRAME) };
  }

  private cut(frames: number): Utterance {
    const utterance = this.copy(frames);
    this.drop(frames);
    return utterance;
  }

  private drop(frames: number): void {
    this.buffer.copyWithin(0, frames * FRAME, this.filled);
    this.frames.splice(0, frames);
    this.filled -= frames * FRAME;
    this.offset += frames * FRAME;
  }
}

/** Compares each frame's level in the band of speech with those before it, in decibels. */
class LevelMeter {
  private readonly highPass = new Filter("high", 200);
  private readonly lowPass = new Filter("low", 3300);
  private readonly powers: number[] = [];
  private readonly levels: number[] = [];
  private readonly held: number[] = [];

  measure(frame: Float32Array): { level: number; aboveQuietest: number; belowLoudest: number } {
    let power = 0;
    for (const sample of frame) power += this.lowPass.pass(this.highPass.pass(sample)) ** 2 / FRAME;
    const powers = append(this.powers, power, SMOOTHING);
    const level = 10 * Math.log10(powers.reduce((a, b) => a + b) / powers.length + LEAST_POWER);
    const levels = append(this.levels, level, QUIETEST_OF);
    const held = Math.min(...levels.slice(-SYLLABLE));
    const loudest = Math.max(...append(this.held, held, LOUDEST_OF));
    return { level, aboveQuietest: held - Math.min(...levels), belowLoudest: loudest - held };
  }
}

/** A Butterworth filter of the second order, as two integrators in a loop. */
class Filter {
  private readonly gain: number;
  private first = 0;
  private second = 0;

  constructor(
    private readonly passes: "low" | "high",
    hertz: number,
  ) {
    this.gain = Math.tan((Math.PI * hertz) / SAMPLE_RATE);
  }

  pass(sample: number): number {
    const { gain, first, second } = this;
    const high = (sample - (Math.SQRT2 + gain) * first - second) / (1 + gain * (Math.SQRT2 + gain));
    const band = gain * high + first;
    const low = gain * band + second;
    this.first = band + gain * high;
    this.second = low + gain * band;
    return this.passes === "low" ? low : high;
  }
}

function append(latest: number[], value: number, most: number): number[] {
  if (latest.push(value) > most) latest.shift();
  return latest;
}

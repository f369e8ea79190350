/** The card that takes a recording or a file, and plays it. */

import { decode, statedSeconds } from "../audio/decoding";
import { type Recording, startRecording } from "../audio/microphone";
import { Player } from "../audio/player";
import { messageOf } from "../errors";
import { checkDuration, type Limits, SAMPLE_RATE } from "../model/transcriber";
import { byId, clockTime, say } from "./dom";

export type Samples = Float32Array<ArrayBuffer>;

export interface AudioEvents {
  whenLoaded(): Promise<Limits>;
  onRecording(recording: Recording): void;
  onSamples(samples: Samples): void;
  onTime(seconds: number | undefined): void;
}

const BARS = 72;
// A longer file waits for the model's limit, since decoding hours would fill the memory.
const SECONDS_DECODED_UNASKED = 300;
// A recorder takes a moment to stop.
const SPARE_SECONDS = 1;

export class AudioPanel {
  /** Unknown until the model has loaded. */
  limits?: Limits;
  private samples?: Samples;
  private recording?: Recording;
  private latestFile?: File;
  private readonly player = new Player((seconds) => this.showTime(seconds));
  private readonly message = byId("audio-message");
  private readonly recordButton = byId("record");

  constructor(private readonly events: AudioEvents) {
    let isStarting = false;
    this.recordButton.onclick = async () => {
      if (this.recording) return this.recording.stop();
      if (isStarting) return;
      isStarting = true;
      await this.record().finally(() => (isStarting = false));
    };
    byId("play").onclick = () => (this.player.isPlaying ? this.player.stop() : this.play());
  }

  play(start?: number, end?: number): void {
    if (this.samples) this.player.play(this.samples, start, end);
  }

  complain(problem: string): void {
    say(this.message, problem);
  }

  /** A file that is refused leaves the earlier audio as it is. */
  async open(file: File, note = ""): Promise<void> {
    this.latestFile = file;
    say(this.message, `Reading ${file.name}…`, "note");
    try {
      const stated = (await statedSeconds(file)) ?? 0;
      if (stated > SECONDS_DECODED_UNASKED) checkDuration(stated, await this.events.whenLoaded());
      const samples = await decode(file);
      if (file !== this.latestFile) return;
      const seconds = samples.length / SAMPLE_RATE;
      if (this.limits) checkDuration(seconds, this.limits);
      if (seconds < 0.9 * stated - 0.5) {
        const part = `${clockTime(seconds)} of ${clockTime(stated)}`;
        note = `Only ${part} could be read. The file may be cut off.`;
      }
      say(this.message, note, "note");
      this.show(file.name, samples);
      this.events.onSamples(samples);
    } catch (error) {
      if (file === this.latestFile) this.complain(messageOf(error));
    }
  }

  private async record(): Promise<void> {
    this.player.stop();
    say(this.message);
    try {
      this.recording = await startRecording();
    } catch (error) {
      return this.complain(messageOf(error));
    }
    const [recording, started] = [this.recording, performance.now()];
    this.latestFile = undefined; // One that is still being read comes too late.
    this.events.onRecording(recording);
    let note = "";
    const tick = () => {
      const seconds = (performance.now() - started) / 1000;
      this.showRecording(seconds);
      const limit = this.limits?.seconds ?? Infinity;
      if (seconds < limit - SPARE_SECONDS) return;
      note = `The recording stopped, since this model takes ${limit} seconds at most.`;
      recording.stop();
    };
    tick();
    const timer = setInterval(tick, 200);
    const file = await recording.file;
    clearInterval(timer);
    this.recording = undefined;
    this.showRecording(undefined);
    if (file.size) void this.open(file, note);
    else this.complain("The recording is empty. Press Record, speak, and then press Stop.");
  }

  private showRecording(seconds: number | undefined): void {
    this.recordButton.classList.toggle("is-on", seconds !== undefined);
    byId("record-label").textContent = seconds === undefined ? "Record" : "Stop recording";
    byId("record-time").textContent = seconds === undefined ? "" : clockTime(seconds);
  }

  private show(name: string, samples: Samples): void {
    this.player.stop();
    this.samples = samples;
    byId("clip-name").textContent = name;
    byId("clip-length").textContent = `${(samples.length / SAMPLE_RATE).toFixed(1)} s`;
    byId("wave-bars").setAttribute("d", waveformPath(samples));
    byId("clip").hidden = false;
    byId("no-clip").hidden = true;
  }

  private showTime(seconds: number | undefined): void {
    const share = ((seconds ?? 0) * SAMPLE_RATE) / (this.samples?.length ?? 1);
    byId("clip").style.setProperty("--played", `${100 * share}%`);
    byId("play").classList.toggle("is-on", seconds !== undefined);
    byId("play").ariaLabel = seconds === undefined ? "Play the audio" : "Stop playing";
    this.events.onTime(seconds);
  }
}

/** Upright strokes in a box of `BARS` by 2. */
function waveformPath(samples: Samples): string {
  const peaks = new Float32Array(BARS);
  for (let i = 0; i < samples.length; i++) {
    const bar = Math.floor((i * BARS) / samples.length);
    if (Math.abs(samples[i]!) > peaks[bar]!) peaks[bar] = Math.abs(samples[i]!);
  }
  const loudest = Math.max(...peaks);
  const heights = Array.from(peaks, (peak) => (0.9 * peak) / loudest || 0);
  return heights.map((height, bar) => `M${bar + 0.5} ${1 - height}v${2 * height}`).join("");
}

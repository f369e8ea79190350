/** Runs the model without and with the list, and repeats no pass whose input is the same. */

import { messageOf } from "./errors";
import { ModelClient } from "./model/client";
import type { Limits, Phrase, Transcript } from "./model/transcriber";
import { showFailed, showLoading, showReady } from "./views/model_status";
import type { Pass, ResultsPanel } from "./views/results_panel";

export interface ComparisonEvents {
  onLimits(limits: Limits): void;
  onBusy(isBusy: boolean): void;
}

export class Comparison {
  private model!: ModelClient;
  private audio?: Float32Array;
  /** Nothing while the list has an error. */
  private phrases?: Phrase[];
  private plain?: Pass;
  private biased?: Pass & { list: string };
  /** Counts the runs, so that one that was given up notices it. */
  private run = 0;
  private state: "idle" | "waiting" | "running" = "idle";

  constructor(
    private readonly results: ResultsPanel,
    private readonly events: ComparisonEvents,
  ) {
    this.loadModel();
  }

  get limits(): Promise<Limits> {
    return this.model.limits;
  }

  get hasAudio(): boolean {
    return this.audio !== undefined;
  }

  loadModel(): void {
    this.model?.close();
    showLoading({ loaded: 0, total: undefined });
    this.model = new ModelClient(showLoading);
    this.model.limits.then(
      (limits) => {
        showReady(limits);
        this.events.onLimits(limits);
      },
      (error: unknown) => showFailed(messageOf(error)),
    );
  }

  /** One call of the model, apart from the two passes. */
  transcribe(audio: Float32Array, phrases: Phrase[]): Promise<Transcript> {
    return this.model.transcribe(audio, phrases);
  }

  setAudio(audio: Float32Array): void {
    this.stop();
    this.audio = audio;
    this.plain = this.biased = undefined;
  }

  /** Whether a start with these phrases would give nothing new. */
  covers(phrases: Phrase[] | undefined): boolean {
    return !this.audio || JSON.stringify(phrases) === JSON.stringify(this.phrases);
  }

  /** A run that is under way takes the new list up when its pass ends. */
  async start(phrases: Phrase[] | undefined): Promise<void> {
    this.phrases = phrases;
    if (!this.audio) return this.results.complain("First record some speech, or choose a file.");
    if (this.state !== "idle") return;
    const run = ++this.run;
    this.setState("waiting");
    try {
      this.showPending("Waiting for the model…", true);
      await this.model.whenFree();
      if (run !== this.run) return;
      this.setState("running");
      await this.runPasses(this.audio);
    } catch (error) {
      if (run !== this.run) return;
      this.showPending("No transcript.", false);
      this.results.complain(messageOf(error));
    }
    this.setState("idle");
  }

  stop(): void {
    if (this.state === "idle") return;
    this.run += 1;
    if (this.state === "running") this.loadModel();
    this.setState("idle");
    this.showPending("Stopped.", false);
  }

  private async runPasses(audio: Float32Array): Promise<void> {
    this.showPending("Transcribing…", true);
    this.plain ??= await this.timed(audio, []);
    this.results.plain.show(this.plain);
    while (this.phrases?.length) {
      const list = JSON.stringify(this.phrases);
      if (list === this.biased?.list) return this.results.showBiased(this.biased);
      this.biased = { ...(await this.timed(audio, this.phrases)), list };
    }
    this.results.clearBiased(
      this.phrases
        ? "Add some names to the list, and press Transcribe."
        : "Correct the list, and press Transcribe.",
    );
  }

  private async timed(audio: Float32Array, phrases: Phrase[]): Promise<Pass> {
    const started = performance.now();
    const transcript = await this.model.transcribe(audio, phrases);
    return { transcript, seconds: (performance.now() - started) / 1000 };
  }

  private showPending(line: string, isBusy: boolean): void {
    if (!this.plain) this.results.plain.wait(line, isBusy);
    this.results.clearBiased(line, isBusy);
  }

  private setState(state: typeof this.state): void {
    this.state = state;
    this.events.onBusy(state !== "idle");
  }
}

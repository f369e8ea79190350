/** Text from audio that is still coming: settled for each utterance, and partial for the open one. */

import { type Phrase, SAMPLE_RATE, type Transcript } from "../model/transcriber";
import { PauseFinder, type Utterance } from "./pauses";

// From less, Whisper guesses words and even the language.
const FIRST_PARTIAL = 1.3 * SAMPLE_RATE;
const BETWEEN_PARTIALS = 0.5 * SAMPLE_RATE;
const BEFORE_RETRY = SAMPLE_RATE;

export type Transcribe = (audio: Float32Array, phrases: Phrase[]) => Promise<Transcript>;

export interface StreamEvents {
  /** Replaces the partial text, for good. */
  onSettled(transcript: Transcript): void;
  onPartial(transcript: Transcript): void;
  /** The audio is kept, and tried again. */
  onError(error: unknown): void;
}

/** Makes one call at a time. Ended utterances go first, so a slow model gives fewer partials. */
export class LiveStream {
  private readonly pauses = new PauseFinder();
  private readonly ended: Utterance[] = [];
  private latest?: Utterance & { phrases: Phrase[]; transcript: Transcript };
  private samplesToWait = 0;
  private isBusy = false;
  private isClosed = false;

  constructor(
    private readonly transcribe: Transcribe,
    private phrases: Phrase[],
    private readonly events: StreamEvents,
  ) {}

  /** Takes mono samples at 16 kHz. */
  feed(samples: Float32Array): void {
    this.ended.push(...this.pauses.feed(samples));
    this.samplesToWait -= samples.length;
    void this.work();
  }

  /** For all that has not settled, but for a call that is under way. */
  setPhrases(phrases: Phrase[]): void {
    this.phrases = phrases;
  }

  /** No event follows. */
  close(): void {
    this.isClosed = true;
  }

  private async work(): Promise<void> {
    if (this.isBusy || this.samplesToWait > 0) return;
    this.isBusy = true;
    try {
      for (let next; !this.isClosed && (next = this.ended[0] ?? this.duePartial()); ) {
        const transcript = await this.hear(next);
        if (this.isClosed) return;
        if (next !== this.ended[0]) this.events.onPartial(transcript);
        else if (this.ended.shift()) this.events.onSettled(transcript);
      }
    } catch (error) {
      this.samplesToWait = BEFORE_RETRY;
      if (!this.isClosed) this.events.onError(error);
    } finally {
      this.isBusy = false;
    }
  }

  private duePartial(): Utterance | undefined {
    const open = this.pauses.open();
    if (!open) return undefined;
    const heard = this.samplesHeardOf(open);
    const enough = open.isPaused ? 1 : heard ? BETWEEN_PARTIALS : FIRST_PARTIAL;
    return open.samples.length - heard >= enough ? open : undefined;
  }

  /** The partial text from the start of a pause settles with no further call. */
  private async hear(utterance: Utterance): Promise<Transcript> {
    if (this.samplesHeardOf(utterance) !== utterance.samples.length) {
      const phrases = this.phrases;
      const transcript = await this.transcribe(utterance.samples, phrases);
      this.latest = { ...utterance, phrases, transcript };
    }
    return this.latest!.transcript;
  }

  /** By the latest call, if that had the present list. */
  private samplesHeardOf({ offset }: Utterance): number {
    const { latest } = this;
    return latest?.offset === offset && latest.phrases === this.phrases ? latest.samples.length : 0;
  }
}

/** Runs on the audio thread, and posts what it hears. A busy page finds it all in its queue. */

declare const sampleRate: number;
declare class AudioWorkletProcessor {
  readonly port: MessagePort;
}
declare function registerProcessor(name: string, kind: typeof AudioWorkletProcessor): void;

const CHUNK_SECONDS = 0.04;

class Tap extends AudioWorkletProcessor {
  private chunk: number[] = [];

  process([channels]: Float32Array[][]): boolean {
    this.chunk.push(...(channels?.[0] ?? []));
    if (this.chunk.length >= CHUNK_SECONDS * sampleRate) {
      this.port.postMessage(Float32Array.from(this.chunk));
      this.chunk = [];
    }
    return true;
  }
}

registerProcessor("tap", Tap);

export {};

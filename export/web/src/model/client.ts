/** The page's side of the worker. */

import type { Progress, Reply, Request } from "./protocol";
import type { Limits, Phrase, Transcript } from "./transcriber";

const WORKER_FAILED =
  location.protocol === "file:"
    ? "A browser runs the model only from a web server. Serve this folder, as `make web` does."
    : "The model's worker failed. Reload the page.";

const urlOf = (path: string) => new URL(path, document.baseURI).href;

/** Starts to load the model at once. Calls take turns. */
export class ModelClient {
  readonly limits: Promise<Limits>;
  private readonly worker: Worker;
  private lastCall: Promise<unknown> = Promise.resolve();

  constructor(private readonly onProgress: (progress: Progress) => void) {
    // A worker from a blob inherits the page's Content-Security-Policy. One from a file obeys only
    // the headers of that file, and a plain file server sends none.
    const script = `importScripts(${JSON.stringify(urlOf("worker.js"))})`;
    this.worker = new Worker(URL.createObjectURL(new Blob([script], { type: "text/javascript" })));
    this.limits = this.ask({
      type: "load",
      modelUrl: urlOf("model.tflite"),
      wasmUrl: urlOf("wasm/"),
    });
  }

  /** The model has loaded, and has answered the calls so far. */
  async whenFree(): Promise<void> {
    await Promise.all([this.limits, this.lastCall]);
  }

  transcribe(audio: Float32Array, phrases: Phrase[]): Promise<Transcript> {
    const request = { type: "transcribe", audio, phrases } as const;
    const call = this.whenFree().then(() => this.ask<Transcript>(request));
    this.lastCall = call.catch(() => undefined);
    return call;
  }

  /** The only way to stop a running call, which then never answers. */
  close(): void {
    this.worker.terminate();
  }

  private ask<Result>(request: Request): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.worker.onmessage = ({ data }: MessageEvent<Reply>) => {
        if (data.type === "progress") this.onProgress(data);
        else if (data.type === "done") resolve(data.result as Result);
        else reject(new Error(data.message));
      };
      this.worker.onerror = () => reject(new Error(WORKER_FAILED));
      this.worker.postMessage(request);
    });
  }
}

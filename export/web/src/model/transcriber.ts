/**
 * Speech to text with a phrase list, on LiteRT.js. This file needs only `@litertjs/core`.
 *
 * The model comes from `tfbias export --to tflite --fixed-shapes --signatures detailed --model …`.
 * A call blocks its thread, so make it in a worker.
 */

import { type CompiledModel, loadAndCompile, type SignatureRunner, Tensor } from "@litertjs/core";

export const SAMPLE_RATE = 16000;

export interface Phrase {
  /** As the transcript should show it. */
  text: string;
  /** Other spellings that the model may hear it as. */
  spoken?: readonly string[];
  /** From -100 to 100, and 1 by default. */
  weight?: number;
}

/** A word, a character of a script without spaces, or a listed phrase. */
export interface Word {
  text: string;
  /** In seconds. */
  start: number;
  end: number;
  /** The arguments of `slice` that cut it out of the transcript. */
  span: [number, number];
  /** The chance that it was said, from 0 to 1. Earlier exports give none. */
  confidence?: number;
}

export interface Match extends Word {
  /** What the model would have written without the list, where that is known. */
  heard?: string;
}

export interface Transcript {
  text: string;
  words: Word[];
  matches: Match[];
  /** The phrases and spoken forms that took no part. */
  skipped: string[];
}

/** The sizes that were chosen at export. Each spoken form counts as a phrase. */
export interface Limits {
  seconds: number;
  phrases: number;
  listBytes: number;
}

const SKIPPED_PHRASES = 1;
const PROBLEMS: Record<number, string> = {
  2: "The audio is too long for this model. Use a shorter clip.",
  3: "The audio has samples that are no numbers, or are far too loud. Save it again.",
  4: "The model gives probabilities. Export one that gives their logarithm.",
  5: "The list is too long for this model. Shorten it.",
  6: "A weight is not from -100 to 100, or a blank phrase has a spoken form. Correct the list.",
  7: "The boost is out of range. Give one from 0 to 100.",
  10: "The transcript outgrew the model's room for text. Use a shorter clip.",
};

export class Transcriber {
  readonly limits: Limits;

  private constructor(
    private readonly model: CompiledModel,
    private readonly signature: SignatureRunner,
  ) {
    const size = (name: string) => inputShape(signature, name)?.[0] ?? 0;
    this.limits = {
      seconds: size("audio") / SAMPLE_RATE,
      phrases: size("weights"),
      listBytes: size("phrases") - 1, // The closing 0 tells the model that the list is whole.
    };
  }

  /** Takes the file's bytes or its URL. Call `loadLiteRt` first. */
  static async load(file: Uint8Array | string): Promise<Transcriber> {
    const cure = "Export it with --to tflite --fixed-shapes --signatures detailed --model NAME.";
    const model = await loadAndCompile(file, { accelerator: "wasm" }).catch((cause: unknown) => {
      throw new Error(`LiteRT.js cannot load the model's file. ${cure}`, { cause });
    });
    const signature = model.signatures["detailed"];
    if (!signature || !inputShape(signature, "audio") || !inputShape(signature, "length")) {
      model.delete();
      throw new Error(`The model has no signature "detailed" that takes audio. ${cure}`);
    }
    return new Transcriber(model, signature);
  }

  /** Takes mono samples at 16 kHz. `boost` multiplies the strength of the whole list. */
  async transcribe(
    audio: Float32Array,
    phrases: readonly (string | Phrase)[] = [],
    boost = 1,
  ): Promise<Transcript> {
    const list = phrases.map((phrase) => (typeof phrase === "string" ? { text: phrase } : phrase));
    checkDuration(audio.length / SAMPLE_RATE, this.limits);
    const outputs = await this.run({
      audio,
      length: [audio.length],
      phrases: packPhrases(list, this.limits),
      weights: list.map((phrase) => phrase.weight ?? 1),
      boost: [boost],
    });
    return readTranscript(outputs);
  }

  /** Frees the model, which the garbage collector does not. */
  delete(): void {
    this.model.delete();
  }

  private async run(values: Record<string, ArrayLike<number>>): Promise<Outputs> {
    const inputs: Record<string, Tensor> = {};
    let outputs: Record<string, Tensor> = {};
    try {
      for (const { name, dtype, shape } of this.signature.getInputDetails()) {
        const padded = new (dtype === "int32" ? Int32Array : Float32Array)(shape[0] ?? 1);
        padded.set(values[name] ?? []);
        inputs[name] = new Tensor(padded, shape);
      }
      outputs = await this.signature.run(inputs);
      return Object.fromEntries(Object.entries(outputs).map(([k, v]) => [k, v.toTypedArray()]));
    } catch (cause) {
      const cure = "If memory is short, close other tabs and load it again.";
      throw new Error(`LiteRT.js could not run the model (${cause}). ${cure}`, { cause });
    } finally {
      for (const tensor of [...Object.values(inputs), ...Object.values(outputs)]) tensor.delete();
    }
  }
}

/** Throws if audio of this length does not fit. */
export function checkDuration(seconds: number, limits: Limits): void {
  if (seconds > limits.seconds) {
    throw new Error(
      `The audio lasts ${Math.ceil(seconds)} seconds, and this model takes ${limits.seconds}. ` +
        "Use a shorter clip.",
    );
  }
}

/** The list as the model takes it, a phrase a line. Throws if it does not fit. */
export function packPhrases(phrases: readonly Phrase[], limits: Limits): Uint8Array {
  const lines = phrases.map(({ text, spoken = [] }) =>
    [text, ...spoken].map((form) => form.replace(/[\0\t\n\r]/g, " ")),
  );
  const text = lines.map((forms) => forms.join("\t")).join("\n");
  const bytes = new TextEncoder().encode(text.normalize("NFC"));
  const sizes = [
    [lines.flat().length, limits.phrases, "phrases and spoken forms"],
    [bytes.length, limits.listBytes, "bytes"],
  ] as const;
  for (const [size, limit, unit] of sizes) {
    if (size > limit) {
      throw new Error(`The list has ${size} ${unit}, and this model takes ${limit}. Shorten it.`);
    }
  }
  return bytes;
}

type Outputs = Record<string, Int32Array | Float32Array | Uint8Array>;

/** Reads the outputs of `detailed`. Throws for a status that leaves no text. */
export function readTranscript(outputs: Outputs): Transcript {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  const textOf = (name: string, size = outputs[name]!.indexOf(0)) =>
    decoder.decode(Uint8Array.from(outputs[name]!.subarray(0, size < 0 ? undefined : size)));
  const linesOf = (name: string) => textOf(name).split("\n").slice(0, -1);
  const rowOf = (name: string, row: number) =>
    [outputs[name]![2 * row]!, outputs[name]![2 * row + 1]!] as const;

  const status = outputs["status"]![0]!;
  if (status !== 0 && status !== SKIPPED_PHRASES) {
    throw new Error(PROBLEMS[status] ?? `The model gave status ${status}. Export it again.`);
  }
  const text = textOf("text");
  let position = 0;
  const words = linesOf("words").map((word, row): Word => {
    const [start, end] = rowOf("word_times", row);
    const first = text.indexOf(word, position);
    position = first + word.length;
    const confidence = outputs["word_confidences"]?.[row];
    return { text: word, start, end, span: [first, position], confidence };
  });
  const heardAt = (row: number) => {
    const [first, last] = outputs["match_heard_spans"] ? rowOf("match_heard_spans", row) : [-1, -1];
    if (first < 0) return undefined;
    return decoder.decode(Uint8Array.from(outputs["match_heard"]!.subarray(first, last)));
  };
  const matches = linesOf("matches").map((match, row): Match => {
    const [start, end] = rowOf("match_times", row);
    // The model counts bytes, and a string counts UTF-16 units.
    const [first, last] = rowOf("match_spans", row).map((byte) => textOf("text", byte).length);
    const confidence = outputs["match_confidences"]?.[row];
    return { text: match, start, end, span: [first!, last!], confidence, heard: heardAt(row) };
  });
  return { text, words, matches, skipped: linesOf("skipped") };
}

function inputShape(signature: SignatureRunner, name: string): Int32Array | undefined {
  return signature.getInputDetails().find((input) => input.name === name)?.shape;
}

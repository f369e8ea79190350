/** Records from the microphone, and hands its samples on meanwhile. */

import { SAMPLE_RATE } from "../model/transcriber";
import { Resampler } from "./resampler";

const PROBLEMS: Record<string, string> = {
  NotAllowedError: "The microphone is blocked. Allow it in this site's settings, or choose a file.",
  NotFoundError: "No microphone was found. Connect one, or choose a file.",
  NotReadableError: "The microphone is in use. Close the app that has it, or choose a file.",
};

export interface Recording {
  stop(): void;
  /** Comes after `stop`, or when the microphone is unplugged. */
  file: Promise<File>;
  /** Gives mono samples at 16 kHz until then. It is missing if the browser can only record. */
  listen?(onSamples: (samples: Float32Array) => void): void;
}

export async function startRecording(): Promise<Recording> {
  if (!navigator.mediaDevices) {
    throw new Error("The microphone needs a page on HTTPS or localhost. Choose a file instead.");
  }
  // At the device's own rate, since Firefox connects a microphone to no other.
  const context = new AudioContext();
  // This comes first, or the first word would go by while it loads.
  const tap = await tapIn(context).catch(() => undefined);
  // These filters are made for calls, and the model has learnt from sound without them.
  const audio = { echoCancellation: false, noiseSuppression: false };
  const stream = await navigator.mediaDevices.getUserMedia({ audio }).catch((cause: Error) => {
    void context.close();
    const other = `The microphone did not start (${cause.message}). Choose a file instead.`;
    throw new Error(PROBLEMS[cause.name] ?? other, { cause });
  });
  const recorder = new MediaRecorder(stream);
  const parts: Blob[] = [];
  recorder.ondataavailable = ({ data }) => parts.push(data);
  const file = new Promise<File>((resolve) => {
    recorder.onstop = () => {
      for (const track of stream.getTracks()) track.stop();
      void context.close();
      resolve(new File(parts, "Your recording", { type: parts[0]?.type }));
    };
  });
  recorder.start();
  const recording: Recording = { stop: () => recorder.stop(), file };
  if (!tap) return recording;
  recording.listen = (onSamples) => {
    const resampler = new Resampler(context.sampleRate, SAMPLE_RATE);
    tap.port.onmessage = ({ data }: MessageEvent<Float32Array>) => onSamples(resampler.feed(data));
    context.createMediaStreamSource(stream).connect(tap);
  };
  return recording;
}

async function tapIn(context: AudioContext): Promise<AudioWorkletNode> {
  await context.audioWorklet.addModule("tap.js");
  const mono = { channelCount: 1, channelCountMode: "explicit" } as const;
  return new AudioWorkletNode(context, "tap", { ...mono, numberOfOutputs: 0 });
}

/** Connects the cards of the page. */

import type { Recording } from "./audio/microphone";
import { Comparison } from "./comparison";
import { LiveStream } from "./live/stream";
import { AudioPanel } from "./views/audio_panel";
import { acceptFile, byId, hasFiles } from "./views/dom";
import { ListPanel } from "./views/list_panel";
import { LivePanel } from "./views/live_panel";
import { ResultsPanel } from "./views/results_panel";

// A word's time covers its clearest part, and its edges lie a little beyond.
const MARGIN_SECONDS = 0.06;
const LIST_NAME = /\.(txt|text|md|[ct]sv|vcf|jsonl?|ya?ml|xlsx?|ods|numbers|docx?|rtf|pdf)$/i;

const results = new ResultsPanel(({ start, end }) =>
  audio.play(start - MARGIN_SECONDS, end + MARGIN_SECONDS),
);
const live = new LivePanel();
/** Only while the microphone records. */
let stream: LiveStream | undefined;
const list = new ListPanel((phrases) => {
  byId("outdated").hidden = comparison.covers(phrases);
  if (phrases) stream?.setPhrases(phrases);
});
const comparison = new Comparison(results, {
  onLimits: (limits) => (list.limits = audio.limits = limits),
  onBusy: showBusy,
});
const audio = new AudioPanel({
  whenLoaded: () => comparison.limits,
  onTime: (seconds) => results.highlight(seconds),
  onRecording: (recording) => void follow(recording),
  onSamples(samples) {
    comparison.setAudio(samples);
    transcribe();
  },
});

async function follow(recording: Recording): Promise<void> {
  comparison.stop();
  live.open();
  const own = new LiveStream(comparison.transcribe.bind(comparison), list.read() ?? [], live);
  stream = own;
  if (recording.listen) recording.listen((samples) => own.feed(samples));
  else live.onError("The text will come only when you stop.");
  await recording.file;
  own.close();
  stream = undefined;
  live.freeze();
}

function transcribe(): void {
  const phrases = list.read();
  if (stream) return phrases && stream.setPhrases(phrases);
  byId("outdated").hidden = true;
  void comparison.start(phrases);
}

function showBusy(isBusy: boolean): void {
  if (!isBusy && document.activeElement === byId("stop")) byId("transcribe").focus();
  if (!isBusy) live.close();
  byId("stop").hidden = !isBusy;
  byId("results").dataset["state"] = isBusy ? "busy" : "idle";
  byId("announcement").textContent = isBusy ? "Transcribing." : "Finished.";
}

async function openFiles(sounds: File[], lists: File[]): Promise<void> {
  if (sounds.length && stream) return audio.complain("Stop the recording first.");
  if (sounds.length > 1) return audio.complain("Give one recording at a time.");
  if (lists.length > 1) return list.complain("Give one list at a time.");
  const isNewList = lists[0] !== undefined && (await list.open(lists[0]));
  if (sounds[0]) await audio.open(sounds[0]);
  else if (isNewList && (stream || comparison.hasAudio)) transcribe();
}

async function exampleFile(name: string): Promise<File> {
  const response = await fetch(`example/${name}`);
  if (!response.ok) throw new Error(response.statusText);
  return new File([await response.blob()], name);
}

byId("example").onclick = async () => {
  try {
    const [sound, names] = await Promise.all([exampleFile("call.ogg"), exampleFile("names.txt")]);
    await openFiles([sound], [names]);
    byId("results").scrollIntoView({ block: "nearest" });
  } catch {
    audio.complain("The example did not download. Check the connection, and try again.");
  }
};
byId("transcribe").onclick = transcribe;
byId("stop").onclick = () => comparison.stop();
byId("retry").onclick = () => {
  comparison.loadModel();
  if (comparison.hasAudio) transcribe();
};
byId("list").onkeydown = ({ key, ctrlKey, metaKey }) => {
  if (key === "Enter" && (ctrlKey || metaKey)) transcribe();
};

acceptFile("audio", (files) => void openFiles(files, []));
acceptFile("list", (files) => void openFiles([], files));
// A file may land anywhere. Left to the browser, it would open in place of the page.
document.ondragover = (event) => {
  if (hasFiles(event)) event.preventDefault();
};
document.ondrop = (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  const isOnList = byId("list-card").contains(event.target as Node);
  const isList = ({ name, type }: File) =>
    LIST_NAME.test(name) ||
    type.startsWith("text/") ||
    (isOnList && !/^(audio|video)\//.test(type));
  const files = [...event.dataTransfer!.files];
  const sounds = files.filter((file) => !isList(file));
  void openFiles(sounds, files.filter(isList));
};

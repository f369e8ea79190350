/**
 * The text of a recording that is under way.
 *
 * It is no live region: a screen reader's voice would reach the microphone, and be written down.
 */

import { messageOf } from "../errors";
import type { StreamEvents } from "../live/stream";
import type { Transcript } from "../model/transcriber";
import { byId, say } from "./dom";
import { markOf } from "./transcript_view";

// A reader who has scrolled further up is left there.
const FOLLOWED_WITHIN_PIXELS = 24;

export class LivePanel implements StreamEvents {
  private readonly card = byId("live");
  private readonly text = byId("live-text");
  private readonly settled = byId("settled");
  private readonly partial = byId("partial");
  private readonly message = byId("live-message");

  open(): void {
    this.settled.replaceChildren();
    this.partial.replaceChildren();
    say(this.message);
    this.card.dataset["state"] = "recording";
    this.card.hidden = false;
    this.card.scrollIntoView({ block: "nearest" });
  }

  /** The text stays, to be read while the whole recording is transcribed. */
  freeze(): void {
    this.card.dataset["state"] = "stopped";
    say(this.message);
    if (!this.settled.hasChildNodes() && !this.partial.hasChildNodes()) this.close();
  }

  close(): void {
    if (this.card.dataset["state"] !== "recording") this.card.hidden = true;
  }

  onSettled(transcript: Transcript): void {
    this.update(() => {
      this.partial.replaceChildren();
      if (!transcript.text) return;
      const line = this.settled.appendChild(document.createElement("p"));
      line.dir = "auto";
      line.append(...marked(transcript));
    });
  }

  onPartial(transcript: Transcript): void {
    this.update(() => this.partial.replaceChildren(...marked(transcript)));
  }

  onError(error: unknown): void {
    say(this.message, `${messageOf(error)} The recording goes on.`);
  }

  private update(change: () => void): void {
    const { scrollHeight, scrollTop, clientHeight } = this.text;
    change();
    say(this.message);
    const follows = scrollHeight - scrollTop - clientHeight < FOLLOWED_WITHIN_PIXELS;
    if (follows) this.text.scrollTop = this.text.scrollHeight;
  }
}

function marked({ text, matches }: Transcript): (string | Node)[] {
  let position = 0;
  const parts = matches.flatMap((match) => {
    const [before, mark] = [text.slice(position, match.span[0]), markOf(match)];
    mark.textContent = text.slice(...match.span);
    position = match.span[1];
    return [before, mark];
  });
  return [...parts, text.slice(position)].filter(Boolean);
}

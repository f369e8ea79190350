/** A transcript whose matches are marked, and whose words can be played. */

import type { Match, Transcript, Word } from "../model/transcriber";

export class TranscriptView {
  /** In reading order. A word has several if a match ends inside it. */
  private buttons = new Map<HTMLElement, Word>();

  constructor(
    private readonly element: HTMLElement,
    onPlay: (word: Word) => void,
  ) {
    element.onclick = ({ target }) => {
      const word = this.buttons.get(target as HTMLElement);
      if (!word) return;
      this.makeTabStop(target as HTMLElement);
      onPlay(word);
    };
    element.onkeydown = (event) => this.onKey(event);
  }

  clear(): void {
    this.buttons = new Map();
    this.element.replaceChildren();
  }

  show({ text, words, matches }: Transcript): void {
    this.clear();
    const ends = [0, text.length, ...[...words, ...matches].flatMap(({ span }) => span)];
    const cuts = [...new Set(ends)].sort((a, b) => a - b);
    let parent = this.element;
    cuts.slice(0, -1).forEach((first, index) => {
      if (matches.some(({ span }) => span[1] === first)) parent = this.element;
      const match = matches.find(({ span }) => span[0] === first);
      if (match) parent = this.element.appendChild(markOf(match));
      const piece = text.slice(first, cuts[index + 1]);
      const word = words.find(({ span }) => span[0] <= first && first < span[1]);
      // The comma after a match is not worth a button of its own.
      const isPlayable = word && (piece === word.text || /[\p{L}\p{N}]/u.test(piece));
      parent.append(isPlayable ? this.button(piece, word, parent.title) : piece);
    });
    const [first] = this.buttons.keys();
    if (first) this.makeTabStop(first);
  }

  /** Underlines the words in whose place `other` has a match that is written differently. */
  compareWith(other: Transcript | undefined): void {
    for (const [button, word] of this.buttons) {
      const middle = (word.start + word.end) / 2;
      const match = other?.matches.find(({ start, end }) => start <= middle && middle <= end);
      const differs = match !== undefined && !isPartOf(word.text, match.text);
      button.classList.toggle("is-changed", differs);
    }
  }

  highlight(seconds: number | undefined): void {
    for (const [button, { start, end }] of this.buttons) {
      const isHeard = seconds !== undefined && start <= seconds && seconds < end;
      button.classList.toggle("is-heard", isHeard);
    }
  }

  /** No `<button>`: text runs around those as around pictures, which upsets right-to-left order. */
  private button(text: string, word: Word, facts: string): HTMLElement {
    const button = document.createElement("span");
    button.textContent = text;
    button.role = "button";
    button.tabIndex = -1;
    button.title = `${facts}\nPlay from ${word.start.toFixed(1)} s`.trim();
    this.buttons.set(button, word);
    return button;
  }

  /** Tab passes a transcript in one step, and the arrows move within it. */
  private makeTabStop(stop: HTMLElement): void {
    for (const button of this.buttons.keys()) button.tabIndex = button === stop ? 0 : -1;
  }

  private onKey(event: KeyboardEvent): void {
    const buttons = [...this.buttons.keys()];
    const index = buttons.indexOf(event.target as HTMLElement);
    if (index < 0 || event.altKey || event.ctrlKey || event.metaKey) return;
    const right = getComputedStyle(this.element).direction === "rtl" ? -1 : 1;
    const places: Record<string, number> = {
      ArrowRight: index + right,
      ArrowLeft: index - right,
      Home: 0,
      End: buttons.length - 1,
    };
    const place = places[event.key];
    if (event.key === "Enter" || event.key === " ") buttons[index]!.click();
    else if (place === undefined) return;
    else if (buttons[place]) {
      this.makeTabStop(buttons[place]);
      buttons[place].focus();
    }
    event.preventDefault();
  }
}

/** An empty mark, whose tooltip has what the export tells of the match. */
export function markOf({ text, confidence, heard }: Match): HTMLElement {
  const mark = document.createElement("mark");
  const facts = confidence === undefined ? [] : [`Confidence ${Math.round(100 * confidence)}%`];
  if (heard === "") facts.push("Without the list: nothing");
  else if (heard && heard !== text) facts.push(`Without the list: “${heard}”`);
  if (facts.length) mark.title = facts.join("\n");
  return mark;
}

function isPartOf(word: string, phrase: string): boolean {
  const tokens = (text: string): string[] =>
    text.match(/[\p{sc=Han}\p{sc=Hira}\p{sc=Kana}]|[\p{L}\p{M}\p{N}]+/gu) ?? [];
  const [first] = tokens(word);
  return first === undefined || tokens(phrase).includes(first);
}

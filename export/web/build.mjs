// Writes the page as a folder of static files: node build.mjs MODEL.tflite FOLDER

import { copyFileSync, cpSync, mkdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

import { buildSync } from "esbuild";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
// LiteRT.js takes the second in a browser without relaxed SIMD.
const RUNTIMES = ["litert_wasm_internal", "litert_wasm_compat_internal"];

function copyInto(folder, file, name = basename(file)) {
  mkdirSync(folder, { recursive: true });
  copyFileSync(file, join(folder, name));
}

const [model, folder] = process.argv.slice(2);
if (!folder || !statSync(model, { throwIfNoEntry: false })?.isFile()) {
  console.error(folder ? `${model} is no file; give a .tflite export` : "give MODEL.tflite FOLDER");
  process.exit(2);
}

copyInto(folder, model, "model.tflite");
cpSync(here("page"), folder, { recursive: true });
for (const name of ["call.ogg", "names.txt"]) {
  copyInto(join(folder, "example"), here(`../../examples/${name}`));
}
for (const name of RUNTIMES.flatMap((stem) => [`${stem}.js`, `${stem}.wasm`])) {
  copyInto(join(folder, "wasm"), here(`node_modules/@litertjs/core/wasm/${name}`));
}
buildSync({
  entryPoints: {
    main: here("src/main.ts"),
    worker: here("src/model/worker.ts"),
    tap: here("src/audio/tap.ts"),
  },
  outdir: folder,
  bundle: true,
  // LiteRT.js loads its runtime with importScripts, which a module worker lacks.
  format: "iife",
  target: "es2022",
});

// Chromium, which the tests of the console drive, and a font with which it can draw Chinese.

import { hasApt, installPackages } from "./apt.js";
import { probe } from "./commands.js";

/** Installs each unless there is one. Systems without apt come with a Chinese font. */
export async function setUpChromium() {
  if (probe("chromium", ["--version"]) === undefined) {
    await installPackages("Chromium, as `chromium` on PATH", ["chromium"]);
  }
  if (hasApt() && !probe("fc-list", [":lang=zh-cn"])) {
    await installPackages("a Chinese font", ["fonts-wqy-microhei"]);
  }
}

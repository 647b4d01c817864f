// Starts the page at the most doubtful recording.

import { post } from "./api.js";
import { inTurn } from "./commands.js";
import { open } from "./document.js";
import { byId } from "./dom.js";
import "./input.js";
import { firstDoubt, loadList, recordings } from "./list.js";
import { pointAtDoubt } from "./moving.js";
import "./picture.js";
import { changed } from "./state.js";

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => changed("theme"));

inTurn(async () => {
  await loadList();
  const [{ name }] = recordings;
  if (!(await open(name, firstDoubt))) return;
  pointAtDoubt();
  byId("timeline").focus();
  post("prepare", { name }).catch(() => {}); // it only saves time later
});

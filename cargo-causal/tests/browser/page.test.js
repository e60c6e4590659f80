import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, afterEach, test } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const SAMPLE = readFileSync(new URL("../samples/format-1.jsonl", import.meta.url), "utf8");
const HEADER = { format: "causal-trace", version: 1, test: "generated" };
const folder = mkdtempSync(join(tmpdir(), "causal-page-"));
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM });
let page;
let faults;

after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});
afterEach(async () => {
  await page.close();
  assert.deepEqual(faults, []);
});

async function open(trace) {
  const text = Array.isArray(trace) ? [HEADER, ...trace, { end: {} }].map((line) => JSON.stringify(line)).join("\n") : trace;
  writeFileSync(join(folder, "t.jsonl"), text);
  execFileSync(process.env.CARGO_CAUSAL, ["causal", "show", "t.jsonl"], { cwd: folder, stdio: "pipe" });
  const url = pathToFileURL(join(folder, "t.html")).href;
  page = await browser.newPage({ viewport: { width: 1400, height: 900 } });
  faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("request", (request) => request.url() !== url && faults.push(`fetched ${request.url()}`));
  await page.goto(url);
}

const events = (selector) =>
  page.$$eval(selector, (cards) => cards.map((card) => Number(card.dataset.event)).sort((a, b) => a - b));
const vector = async () => (await page.locator(".vector td + td").allTextContents()).map(Number);
const threads = (count) => Array.from({ length: count }, (_, id) => ({ thread: { id, name: `t${id}` } }));
const race = (...accesses) => {
  const [first, second] = accesses.map(([thread, seq]) => ({ thread, seq, kind: "write" }));
  return { race: { first, second } };
};

async function assertInSight(selector, count) {
  const frame = await page.locator("#scroller").boundingBox();
  const boxes = await page.$$eval(selector, (cards) => cards.map((card) => card.getBoundingClientRect().toJSON()));
  const inside = (box) => box.top >= frame.y && box.bottom <= frame.y + frame.height && box.left >= 0 && box.right <= frame.width;
  assert.equal(boxes.filter(inside).length, count);
}

/** Two threads pass a lock to and fro, each taking `turns` turns. */
function pingPong(turns) {
  const lines = threads(2);
  for (let seq = 1; seq <= turns; seq++) {
    lines.push({ event: { thread: 0, seq, kind: "lock", after: seq > 1 ? [[1, seq - 1]] : [] } });
    lines.push({ event: { thread: 1, seq, kind: "lock", after: [[0, seq]] } });
  }
  return lines;
}

test("opens at the causal breakpoint, with the race and the missing edge marked", async () => {
  await open(SAMPLE);
  assert.deepEqual(await page.locator(".lane").allTextContents(), ["hand_off", "producer", "consumer"]);
  assert.deepEqual(await events(".card.racing"), [4, 7]);
  assert.deepEqual(await events(".card.past"), [0, 1, 2, 3, 4, 6, 7]);
  assert.deepEqual(await vector(), [2, 2, 3]);
  assert.equal(await page.locator("#lines .edge:not(.loose)").count(), 5);
  assert.equal(await page.locator("#lines .edge.loose").count(), 1);
  assert.match(await page.textContent("#race"), /help: make the store/);
});

test("a click shades past and future, and shows the source line and vector time", async () => {
  await open(SAMPLE);
  await page.click("#event-10");
  assert.deepEqual(await events(".card.past"), [0, 1, 3, 6, 7, 9]);
  assert.deepEqual(await events(".card.future"), [11, 12, 13, 14]);
  assert.deepEqual(await events(".card.concurrent"), [2, 4, 5, 8]);
  assert.deepEqual(await vector(), [2, 0, 5]);
  assert.match(await page.textContent("#details"), /hand_off\.rs:28.*results\.send\(value\).*6 events before it, 4 after, 4 concurrent/s);
});

test("works by keyboard", async () => {
  await open(SAMPLE);
  const walk = [["ArrowDown", 4], ["ArrowDown", 5], ["]", 6], ["ArrowUp", 3], ["[", 1], ["End", 14], ["2", 7], ["ArrowLeft", 8], ["Home", 2], ["1", 4]];
  for (const [key, event] of walk) {
    await page.keyboard.press(key);
    assert.deepEqual(await events(".card.selected"), [event], key);
  }
  await page.keyboard.type("/got it\n");
  assert.deepEqual(await events(".card.selected"), [9]);
  await page.keyboard.press("Escape");
  await page.keyboard.press("b");
  assert.deepEqual(await events(".card.selected"), []);
  assert.deepEqual(await vector(), [2, 2, 3]);
});

test("names, paths, source text and messages stay text", async () => {
  const text = `<!--<script></script><i id="made">&amp; "$&" \u2028 *data*`;
  const access = { kind: text, site: 0, seq: 1 };
  await open([
    ...[0, 1].map((id) => ({ thread: { id, name: text } })),
    { site: { id: 0, file: text, line: 1, text } },
    ...[0, 1].map((thread) => ({ event: { thread, seq: 1, kind: text, site: 0, text } })),
    { race: { first: { thread: 0, ...access }, second: { thread: 1, ...access }, help: [text] } },
  ]);
  await page.keyboard.press("1");
  assert.equal(await page.locator("#made").count(), 0);
  for (const part of [".lane", ".card .source", ".access pre", ".access .place", ".help", "#details pre"]) {
    assert.ok((await page.locator(part).first().textContent()).includes(text), part);
  }
});

test("a trace cut short, an empty one and one without its accesses each open", async () => {
  await open(SAMPLE.slice(0, SAMPLE.indexOf('"kind":"exit"')));
  assert.match(await page.textContent("#warnings"), /cut short/);
  assert.deepEqual(faults, []);
  await open([]);
  await page.keyboard.press("ArrowDown");
  assert.match(await page.textContent("#race"), /No race/);
  assert.deepEqual(faults, []);
  await open([...pingPong(2), { race: { first: { thread: 0, kind: "write", follows: 2 }, second: { thread: 1, kind: "read" } } }]);
  assert.deepEqual(await events(".card.nearby"), [2]);
  assert.match(await page.textContent("#race"), /not in the diagram/);
});

test("both accesses are in sight, however far apart they were made", async () => {
  const spin = Array.from({ length: 500 }, (_, index) => ({ event: { thread: 40, seq: index + 1, kind: "load", from: [1, 1] } }));
  const write = (thread) => ({ event: { thread, seq: 1, kind: "write" } });
  await open([...threads(41), write(1), write(20), ...spin, race([1, 1], [40, 500]), race([20, 1], [40, 7])]);
  await assertInSight(".card.racing", 2);
  await page.keyboard.press("n");
  assert.deepEqual(await events(".card.racing"), [1, 8]);
  await assertInSight(".card.racing", 2);
});

for (const turns of [50_000, 100_000]) {
  test(`draws only what is in sight of ${2 * turns} events`, async () => {
    const writes = [0, 1].map((thread) => ({ event: { thread, seq: turns + 1, kind: "write" } }));
    await open([...pingPong(turns), ...writes, race([0, turns + 1], [1, turns + 1])]);
    await assertInSight(".card.racing", 2);
    assert.ok((await page.locator("body *").count()) < 500);
    for (const [key, time] of [["2", [turns, turns + 1]], ["Home", [1, 1]], ["PageDown", [11, 11]], ["End", [turns, turns + 1]]]) {
      await page.keyboard.press(key);
      assert.deepEqual(await vector(), time, key);
      await assertInSight(".card.selected", 1);
    }
    await page.$eval("#scroller", (scroller) => scroller.scrollTo(0, scroller.scrollHeight / 2));
    await page.waitForSelector(`#event-${turns + 4}`);
  });
}

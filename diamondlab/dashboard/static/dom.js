// Small conveniences. Text only ever enters the page through textContent.

export const $ = (selector, within = document) => within.querySelector(selector);

export const copyOf = (template) => $(template).content.firstElementChild.cloneNode(true);

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Leaves unchanged text alone, so that a screen reader does not repeat it. */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function writeWithLead(element, lead, rest) {
  if (element.textContent === lead + rest) return;
  const bold = document.createElement("b");
  bold.textContent = lead;
  element.replaceChildren(bold, rest);
}

/** A cleared canvas as sharp as the screen, to draw on in CSS pixels. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `${0.8 * rem()}px ${getComputedStyle(canvas).fontFamily}`;
  pen.textBaseline = "middle";
  return { pen, width, height };
}

export function placeholder({ pen, width, height }, text) {
  pen.fillStyle = colour("soft");
  pen.textAlign = "center";
  pen.fillText(text, width / 2, height / 2);
}

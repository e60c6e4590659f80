// The only ways this page makes elements. Strings become text nodes, never markup.

const byId = (id) => document.getElementById(id);

function html(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function button(className, onclick, ...children) {
  return Object.assign(html("button", className, ...children), { onclick });
}

/** Marks a race's first or second access, in the diagram and the panel alike. */
function badge(index) {
  return html("span", "badge", `${index + 1}`);
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

// Builds and updates elements. A string only ever becomes a text node, never markup.

const HANDLERS = ["onclick", "oninput", "onchange", "onsubmit", "onkeydown", "onclose", "onwheel", "onpointerdown"];

const isPresent = (value) => value !== null && value !== undefined && value !== false;

function build(node, classes, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (HANDLERS.includes(name)) node[name] = value;
    else if (name === "style") node.style.cssText = value;
    else if (isPresent(value)) node.setAttribute(name, value === true ? "" : value);
  }
  node.classList.add(...classes);
  node.append(...children.flat(Infinity).filter(isPresent));
  return node;
}

/** `h("a.quiet", { href }, "text", [children])`. Children that are null or false are left out. */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag), classes, attributes, children);
}

export function svg(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return build(node, classes, attributes, children);
}

/** Gives `parent` these children, keeping the nodes it has, and so focus, selection and scroll. */
export function patch(parent, children) {
  const wanted = children.flat(Infinity).filter(isPresent);
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
  wanted.forEach((fresh, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(fresh);
    else if (old.nodeName !== fresh.nodeName) old.replaceWith(fresh);
    else if (old instanceof Element) patchElement(old, fresh);
    else if (old.data !== fresh.data) old.data = fresh.data;
  });
}

function patchElement(old, fresh) {
  const hasNewValue = old instanceof HTMLInputElement && old.defaultValue !== fresh.defaultValue;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (name === "style") old.style.cssText = fresh.style.cssText;
    else if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  for (const name of HANDLERS) old[name] = fresh[name];
  if (hasNewValue && old !== document.activeElement) old.value = fresh.value;
  patch(old, [...fresh.childNodes]);
}

/** Shows a modal dialog, which removes itself when it closes. */
export function showDialog(label, ...children) {
  const dialog = h("dialog", { "aria-label": label, onclose: () => dialog.remove() }, children);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

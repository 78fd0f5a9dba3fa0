// The streams that an address names for comparing.

import { fill, h } from "../shell/dom.js";
import { addressOf } from "../shell/route.js";

export function compareView(query) {
  const names = h("ul");
  const link = (name) => h("li", {}, h("a", { href: addressOf(name) }, name));
  const navigate = ({ stream }) => fill(names, stream.map(link));
  navigate(query);
  return { element: h("div", {}, h("h1", { tabindex: -1 }, "Compare"), names), navigate };
}

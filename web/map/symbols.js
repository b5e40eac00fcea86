// The map's icons and road numbers, painted when first needed, so that no font or sprite is fetched.
// An image is named "kind:detail".
"use strict";

const paintSymbol = (() => {
  const RATIO = 2, INK = "#1d2530", FONT = "600 10.5px system-ui, sans-serif", LONGEST_REF = 12;

  function canvas(width, height, paint) {
    const context = new OffscreenCanvas(width * RATIO, height * RATIO).getContext("2d", { willReadFrequently: true });
    context.scale(RATIO, RATIO);
    Object.assign(context, { lineJoin: "round", lineCap: "round", strokeStyle: INK, font: FONT });
    paint(context);
    return context.getImageData(0, 0, width * RATIO, height * RATIO);
  }

  const outlined = (outline) => (colour) => canvas(18, 22, (context) => {
    const path = new Path2D(outline);
    context.fillStyle = colour;
    context.fill(path);
    context.stroke(path);
  });

  const painters = {
    arrow: outlined("M9 1.5 L16 20 L9 15.5 L2 20 Z"),
    undirected: outlined("M9 1.5 L14.5 11 L9 20.5 L3.5 11 Z"),
    chevron: () => canvas(10, 10, (context) => {
      Object.assign(context, { strokeStyle: "white", lineWidth: 1.8 });
      context.stroke(new Path2D("M3.5 2 L6.8 5 L3.5 8"));
    }),
    shield(ref) {
      const text = ref.slice(0, LONGEST_REF);
      let width;
      canvas(1, 1, (context) => { width = Math.ceil(context.measureText(text).width) + 11; });
      return canvas(width, 18, (context) => {
        Object.assign(context, { fillStyle: "white", strokeStyle: "#8792a0", textAlign: "center" });
        context.roundRect(0.5, 0.5, width - 1, 17, 4);
        context.fill();
        context.stroke();
        context.fillStyle = INK;
        context.fillText(text, width / 2, 13);
      });
    },
  };

  return (map, name) => {
    const [, kind, detail] = name.match(/^(\w+):?(.*)$/s);
    if (!map.hasImage(name)) map.addImage(name, painters[kind](detail), { pixelRatio: RATIO });
  };
})();

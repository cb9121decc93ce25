// Keeps each part of the page as the server has it.
const PERIOD_MS = 250;

// What the reader has ticked or unfolded stays so.
function replace(part, html) {
  const ticked = part.querySelector("input")?.checked;
  const unfolded = part.querySelector("details")?.open;
  part.innerHTML = html;
  part.querySelector("input")?.toggleAttribute("checked", Boolean(ticked));
  part.querySelector("details")?.toggleAttribute("open", Boolean(unfolded));
}

async function follow(id) {
  let tag = "";
  for (;;) {
    try {
      const headers = { "If-None-Match": tag };
      const reply = await fetch(id, { headers, signal: AbortSignal.timeout(5000) });
      if (reply.ok) {
        replace(document.getElementById(id), await reply.text());
        tag = reply.headers.get("ETag");
      }
      document.getElementById("lost").hidden = true;
    } catch {
      document.getElementById("lost").hidden = false;
    }
    await new Promise((resume) => setTimeout(resume, PERIOD_MS));
  }
}

follow("now");
follow("run");

// The theme searches in a web worker, which browsers refuse to start from file://.
// There, this class runs the worker's script in a hidden frame. The theme would fetch
// such a class from the internet, unless a polyfill has "iframe-worker" in its name.

class FrameWorker extends EventTarget {
  constructor(url) {
    super();
    this.started = this.start(url);
  }

  // Resolve to the frame's window, once the script has run in it.
  async start(url) {
    const frame = document.createElement("iframe");
    frame.hidden = true;
    frame.srcdoc = "<!doctype html>";
    await appendAndLoad(document.body, frame);

    const scope = frame.contentWindow;
    scope.postMessage = (data) => {
      this.dispatchEvent(new MessageEvent("message", { data }));
    };

    const script = scope.document.createElement("script");
    script.src = url;
    await appendAndLoad(scope.document.body, script);
    return scope;
  }

  async postMessage(data) {
    const scope = await this.started;
    scope.dispatchEvent(new MessageEvent("message", { data }));
  }
}

function appendAndLoad(parent, element) {
  return new Promise((resolve, reject) => {
    element.onload = resolve;
    element.onerror = reject;
    parent.append(element);
  });
}

if (location.protocol === "file:") {
  window.Worker = FrameWorker;
}

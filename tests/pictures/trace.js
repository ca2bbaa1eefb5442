// Appended to a trace page. It works the controls as a user does, and leaves what it saw in the document.
(async () => {
  const element = (id) => document.getElementById(id);
  const wait = (ms) => new Promise((done) => setTimeout(done, ms));
  const seen = { title: document.title, summary: element("summary").textContent, source: element("source").textContent };
  const look = (name) => {
    seen[name] = {
      step: Number(element("step").value),
      subterm: element("subterm").textContent,
      token: element("token").textContent,
      stacks: [...element("stacks").querySelectorAll("caption, td")].map((cell) => cell.textContent),
      dot: ["cx", "cy"].map((axis) => element("dot").getAttribute(axis)),
      button: element("play").textContent,
    };
  };
  const set = (id, value) => {
    element(id).value = value;
    element(id).dispatchEvent(new Event("input"));
  };

  look("opened");
  element("forward").click();
  look("forward");
  element("back").click();
  look("back");
  set("seek", 7);
  look("sought");
  document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "Home", bubbles: true }));
  element("play").click();
  await wait(600);
  look("playing");
  element("play").click();
  await wait(1000);
  look("paused");
  set("speed", 2000);
  element("play").click();
  await wait(2000);
  look("ended");
  seen.injected = document.querySelectorAll("img, b").length;

  const report = document.body.appendChild(document.createElement("script"));
  report.type = "text/report";
  report.textContent = JSON.stringify(seen).replaceAll("<", "\\u003c");
})();

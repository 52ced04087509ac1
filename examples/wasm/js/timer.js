document.body.textContent = "waiting";
setTimeout(() => console.assert(document.body.textContent === "waiting"), 50);

// The search engine takes - + : ~ and ^ for operators, so that a query such as --average-time would find nothing.
// Split a query into words as the index is split, on its way to the worker that MkDocs's search/main.js starts.
document.addEventListener("DOMContentLoaded", () => {
  const worker = window.searchWorker;
  if (!worker) return;
  const post = worker.postMessage.bind(worker);
  worker.postMessage = (message) => post(message.query ? { query: message.query.replace(/\W+/g, " ") } : message);
});

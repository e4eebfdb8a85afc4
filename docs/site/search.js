// Sphinx fetches each hit's page to show a line of it, and browsers refuse that under file://.
// They do load scripts, so conf.py writes the pages into articles.js, and this answers from there.
const fetchFromServer = window.fetch.bind(window);

window.fetch = async (url, options) => {
  const article = ARTICLES[String(url).split("/").pop()];
  return article ? new Response(article) : fetchFromServer(url, options);
};

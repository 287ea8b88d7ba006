// Moves the token from the address into the browser's storage, from where the websocket gets it.
// It runs before Bokeh, which would open the websocket with the query of the address.
{
  const name = `gpu-trends token ${location.pathname}`
  const {token} = document.currentScript.dataset  // only if the address had the right one
  if (token) localStorage.setItem(name, token)
  const stored = localStorage.getItem(name)
  const query = location.search.slice(1).split("&").filter((part) => !part.startsWith("token="))
  history.replaceState(history.state, "", query.some(Boolean) ? `?${query.join("&")}` : location.pathname)
  if (!stored) {  // the storage was cleared, but not the cookie
    document.documentElement.textContent = document.currentScript.dataset.advice
    window.stop()
  }
  window.WebSocket = class extends window.WebSocket {
    constructor(address, protocols) {
      super(`${address.split("?")[0]}?${new URLSearchParams({token: stored})}`, protocols)
    }
  }
}

// Sends a run of messages of which only the newest matters, each when the last has been answered.
// Each request cancels the one before, so a flood of them would draw nothing, and on a slow line
// their pictures would queue up.

// After `patience` milliseconds, a message no longer waits for the answer to the one before.
export function paced(send, patience) {
  let next = null, timer = null
  const pace = {
    awaited: false,
    now(message) {
      pace.drop()
      pace.awaited = true
      send(message)
    },
    soon(message) {
      if (!pace.awaited) return pace.now(message)
      next = message
      timer ??= setTimeout(() => pace.now(next), patience)
    },
    answered() {
      pace.awaited = false
      if (next) pace.now(next)
    },
    drop() {
      clearTimeout(timer)
      next = timer = null
    },
  }
  return pace
}

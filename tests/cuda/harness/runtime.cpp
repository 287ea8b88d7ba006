// Runs a grid one block at a time, with a fiber for each thread, in shuffled order.
//
// Kernels are compiled with the compiler's thread and undefined-behaviour sanitizers, but linked
// to this file in place of their libraries, so every load and store is reported to `touch`.
#include "runtime.h"

#include <link.h>
#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <numeric>
#include <unordered_map>
#include <utility>
#include <vector>

extern "C" {
uint3 threadIdx, blockIdx, blockDim, gridDim;
}

namespace harness {
namespace {

constexpr int WARP = 32, MOST_THREADS = 1024;
constexpr size_t STACK = 128 * 1024 + 320;  // the odd size spreads stacks over the cache

// ---- What the caller passes; emulator.py has the same two structures.

struct Buffer {
  uintptr_t begin, end;
  int64_t itemsize, writable;
};

struct Launch {
  void (*kernel)(const long long*);
  const long long* arguments;
  const Buffer* buffers;
  int64_t buffer_count;
  uint32_t grid[3], threads;
  uint64_t seed;
  int64_t flush_denormals;
  int64_t tracing, sectors_read, sectors_written;
  char fault[256];
};

// ---- Threads

struct Fiber {
  jmp_buf start, resume;
  bool created, started;
  uint32_t meetings;
};

struct Meeting {
  int waiting, site;
};

struct Warp {
  Meeting meeting;
  uint32_t synced;  // the time of its last __syncwarp
  // Lanes that run ahead fill one row while the others still read the other.
  unsigned long long values[2][WARP];
  int row;
};

Launch* launch;
Fiber fibers[MOST_THREADS];
alignas(64) char stacks[MOST_THREADS][STACK];
Warp warps[MOST_THREADS / WARP];
jmp_buf scheduler;
std::vector<int> ready;
int thread, finished, votes, last_votes;
Meeting barrier;
// Time advances whenever threads synchronise, and never goes back.
uint32_t now, block_began, block_synced;
uint64_t random_state;

size_t random_below(size_t bound) {
  random_state = random_state * 6364136223846793005u + 1442695040888963407u;
  return (random_state >> 32) * bound >> 32;
}

[[noreturn]] void fail(const char* what) {
  snprintf(launch->fault, sizeof launch->fault, "%s in block (%u, %u, %u), thread %d", what,
           blockIdx.x, blockIdx.y, blockIdx.z, thread);
  _longjmp(scheduler, 1);
}

void enter_fiber() {
  _setjmp(fibers[thread].start);  // every later block, and launch, comes back to here
  launch->kernel(launch->arguments);
  ++finished;
  _longjmp(scheduler, 1);
}

// ucontext makes a system call at every switch, so it only gets each fiber onto its stack.
[[noreturn]] void run_any_ready_thread() {
  std::swap(ready[random_below(ready.size())], ready.back());
  threadIdx = {unsigned(thread = ready.back()), 0, 0};
  ready.pop_back();
  Fiber& fiber = fibers[thread];
  if (std::exchange(fiber.started, true)) _longjmp(fiber.resume, 1);
  if (std::exchange(fiber.created, true)) _longjmp(fiber.start, 1);
  static ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = stacks[thread];
  context.uc_stack.ss_size = STACK;
  makecontext(&context, enter_fiber, 0);
  setcontext(&context);
  abort();
}

void wait() {
  ++fibers[thread].meetings;
  if (_setjmp(fibers[thread].resume)) return;
  if (ready.empty()) _longjmp(scheduler, 1);
  run_any_ready_thread();
}

// Whether this thread is the last of the `size` from `first` on. If so, they are all released.
bool arrive(Meeting& meeting, int site, int first, int size) {
  if (meeting.waiting && meeting.site != site) fail("threads wait at different barriers");
  meeting.site = site;
  if (++meeting.waiting < size) return false;
  meeting.waiting = 0;
  for (int other = first; other < first + size; ++other) ready.push_back(other);
  return true;
}

void run_block() {
  block_began = block_synced = ++now;
  finished = votes = barrier.waiting = 0;
  ready.resize(launch->threads);
  std::iota(ready.begin(), ready.end(), 0);
  for (int each : ready)
    fibers[each].started = fibers[each].meetings = warps[each / WARP].meeting.waiting = 0;
  _setjmp(scheduler);
  if (*launch->fault) return;
  if (!ready.empty()) run_any_ready_thread();
  if (finished < int(launch->threads)) fail("some threads never reach a barrier or shuffle");
}

// ---- Memory

struct Use {
  uint32_t time;  // 0 for never
  int32_t thread;
};

// Two readers are enough: a writer can be ordered after one of them just by being it.
struct History {
  Use write, reads[2], atomics[2];
};

struct Region {
  uintptr_t begin, end;
  int64_t itemsize;
  std::unique_ptr<History[], decltype(&free)> history{nullptr, free};  // null if read-only

  bool holds(uintptr_t address, size_t size) const {
    return begin <= address && address + size <= end;
  }
  void make_writable() {
    history.reset(static_cast<History*>(calloc((end - begin) / itemsize + 1, sizeof(History))));
  }
};

// A compiled file's writable data, which is its shared memory, and the whole of it.
struct Library {
  Region shared, image;
};

std::vector<Region> buffers;
std::vector<std::unique_ptr<Library>> libraries;
Library* library;

Library* library_of(uintptr_t code) {
  for (auto& known : libraries)
    if (known->image.holds(code, 1)) return known.get();
  const auto visit = [](dl_phdr_info* info, size_t, void* wanted) {
    auto found = std::make_unique<Library>();
    for (int i = 0; i < info->dlpi_phnum; ++i) {
      const auto& segment = info->dlpi_phdr[i];
      if (segment.p_type != PT_LOAD) continue;
      const uintptr_t begin = info->dlpi_addr + segment.p_vaddr, end = begin + segment.p_memsz;
      found->image = {found->image.begin ? found->image.begin : begin, end};
      if (segment.p_flags & PF_W) found->shared = {begin, end, 1};
    }
    if (!found->image.holds(*static_cast<uintptr_t*>(wanted), 1)) return 0;
    found->shared.make_writable();
    libraries.push_back(std::move(found));
    return 1;
  };
  dl_iterate_phdr(visit, &code);
  return libraries.back().get();
}

// Whether nothing orders `use` before what the running thread does now.
inline bool concurrent(Use use, bool shared) {
  if (use.time < block_began) return use.time && !shared;  // each block has its own shared memory
  if (use.thread == thread || use.time < block_synced) return false;
  return use.thread / WARP != thread / WARP || use.time >= warps[thread / WARP].synced;
}

inline void note(History& history, Access access, bool shared) {
  const auto any = [&](Use* uses) {
    return concurrent(uses[0], shared) || concurrent(uses[1], shared);
  };
  if (concurrent(history.write, shared) || (access != Access::read && any(history.reads)) ||
      (access != Access::atomic && any(history.atomics)))
    fail(shared ? "data race in shared memory" : "data race in global memory");
  const Use use{now, thread};
  if (access == Access::write) {
    history.write = use;
    return;
  }
  Use* uses = access == Access::read ? history.reads : history.atomics;
  // Keep the use that is hardest to be ordered after: another block's, or another warp's.
  const bool keep = concurrent(uses[1], shared) &&
                    (uses[1].time < block_began || uses[0].thread / WARP == thread / WARP);
  if (!keep && concurrent(uses[0], shared)) uses[1] = uses[0];
  uses[0] = use;
}

void touch_shared(size_t offset, size_t size, Access access) {
  History* history = library->shared.history.get();
  // A word's history is kept at its first byte.
  const size_t step = (offset | size) % 4 ? 1 : 4;
  for (size_t byte = offset; byte < offset + size; byte += step) {
    const uint32_t written = std::max(history[byte].write.time, history[byte & ~3].write.time);
    note(history[byte], access, true);
    if (access != Access::write && written < block_began) fail("read of unset shared memory");
  }
}

// ---- Traffic
//
// Global memory comes in sectors of 32 bytes, and a warp's request takes each sector that a lane
// touches. Lanes make a request together when they are at the same instruction for the same time
// since they last met. A lane that skips a turn of a loop so falls out of step, as on a GPU it
// would not, and the count is then too high.

constexpr int SECTOR = 32;

struct Site {
  bool writes;
  uint32_t visits[MOST_THREADS], since[MOST_THREADS];
  std::vector<std::array<uint64_t, 3>> touched;  // a warp's meeting, its visit, and a sector
};

std::unordered_map<const void*, Site> sites;

// Allocations are aligned on a GPU, so sectors count from the start of the array.
void trace(const void* instruction, const Region& buffer, size_t offset, size_t size, bool writes) {
  Site& site = sites[instruction];
  const uint32_t met = fibers[thread].meetings;
  if (std::exchange(site.since[thread], met) != met) site.visits[thread] = 0;
  const uint64_t meeting = uint64_t(thread / WARP) << 32 | met, visit = site.visits[thread]++;
  site.writes = writes;
  for (size_t at = offset / SECTOR; at <= (offset + size - 1) / SECTOR; ++at)
    site.touched.push_back({meeting, visit, buffer.begin + at * SECTOR});
}

void count_sectors() {
  for (auto& [instruction, site] : sites) {
    std::sort(site.touched.begin(), site.touched.end());
    const auto count = std::unique(site.touched.begin(), site.touched.end()) - site.touched.begin();
    (site.writes ? launch->sectors_written : launch->sectors_read) += count;
  }
  sites.clear();
}

// CuPy's -ftz=true applies to float32 alone. A CPU can only do it for float64 too.
struct FlushDenormals {
#if defined(__x86_64__)
  const unsigned before = __builtin_ia32_stmxcsr();
  explicit FlushDenormals(bool on) { __builtin_ia32_ldmxcsr(before | (on ? 0x8040 : 0)); }
  ~FlushDenormals() { __builtin_ia32_ldmxcsr(before); }
#else
  explicit FlushDenormals(bool) {}
#endif
};

}  // namespace

void touch(const void* pointer, unsigned long size, Access access, const void* instruction) {
  const auto address = reinterpret_cast<uintptr_t>(pointer);
  if (address - reinterpret_cast<uintptr_t>(stacks[thread]) < STACK) return;
  if (library->shared.holds(address, size))
    return touch_shared(address - library->shared.begin, size, access);
  for (Region& buffer : buffers) {
    if (!buffer.holds(address, size)) continue;
    if (launch->tracing)
      trace(instruction, buffer, address - buffer.begin, size, access != Access::read);
    if (!buffer.history) return access == Access::read ? void() : fail("write to a const array");
    const int shift = __builtin_ctzll(buffer.itemsize);
    const size_t offset = address - buffer.begin;
    for (size_t item = offset >> shift; item <= (offset + size - 1) >> shift; ++item)
      note(buffer.history[item], access, false);
    return;
  }
  if (access == Access::read && library->image.holds(address, size)) return;  // a constant
  fail(access == Access::read ? "out-of-bounds read" : "out-of-bounds write");
}

int meet_block(int site, bool vote) {
  votes += vote;
  if (arrive(barrier, site, 0, launch->threads)) {
    block_synced = ++now;
    last_votes = std::exchange(votes, 0);
  }
  wait();
  return last_votes;
}

const unsigned long long* meet_warp(int site, unsigned mask, unsigned long long value,
                                    bool orders_memory) {
  if (mask != ~0u) fail("a mask of less than the whole warp, which the harness cannot run,");
  Warp& warp = warps[thread / WARP];
  unsigned long long* values = warp.values[warp.row];
  values[thread % WARP] = value;
  if (arrive(warp.meeting, site, thread / WARP * WARP, WARP)) {
    warp.row ^= 1;
    if (orders_memory) warp.synced = ++now;
  }
  wait();
  return values;
}

extern "C" void run_grid(Launch* request) {
  launch = request;
  library = library_of(reinterpret_cast<uintptr_t>(launch->kernel));
  for (const bool writable : {true, false})  // where arrays overlap, the writable one counts
    for (const Buffer* b = launch->buffers; b < launch->buffers + launch->buffer_count; ++b)
      if (bool(b->writable) == writable) {
        buffers.push_back({b->begin, b->end, b->itemsize});
        if (writable) buffers.back().make_writable();
      }
  gridDim = {launch->grid[0], launch->grid[1], launch->grid[2]};
  blockDim = {launch->threads, 1, 1};
  random_state = launch->seed;

  const FlushDenormals flush(launch->flush_denormals);
  std::vector<size_t> blocks(size_t(gridDim.x) * gridDim.y * gridDim.z);
  std::iota(blocks.begin(), blocks.end(), 0);
  for (; !blocks.empty() && !*launch->fault; blocks.pop_back()) {
    std::swap(blocks[random_below(blocks.size())], blocks.back());
    const size_t rest = blocks.back() / gridDim.x;
    blockIdx = {unsigned(blocks.back() % gridDim.x), unsigned(rest % gridDim.y),
                unsigned(rest / gridDim.y)};
    run_block();
    count_sectors();
  }
  buffers.clear();
}

// ---- The calls that the sanitizers put into kernels

#define CALLER __builtin_return_address(0)
#define ON_ACCESS(name, size, access)                                            \
  extern "C" void __tsan_##name##size(void* address) {                           \
    if (reinterpret_cast<uintptr_t>(address) % size) fail("misaligned access"); \
    touch(address, size, access, CALLER);                                        \
  }
#define ON_SIZE(size) ON_ACCESS(read, size, Access::read) ON_ACCESS(write, size, Access::write)
ON_SIZE(1) ON_SIZE(2) ON_SIZE(4) ON_SIZE(8)
// The compiler also reports two adjacent doubles this way, so alignment cannot be demanded.
extern "C" void __tsan_read16(void* address) { touch(address, 16, Access::read, CALLER); }
extern "C" void __tsan_write16(void* address) { touch(address, 16, Access::write, CALLER); }
extern "C" void __tsan_read_range(void* at, size_t n) { touch(at, n, Access::read, CALLER); }
extern "C" void __tsan_write_range(void* at, size_t n) { touch(at, n, Access::write, CALLER); }
extern "C" void __tsan_init() {}

#define ON_UNDEFINED(name, what) \
  extern "C" void __ubsan_handle_##name() { fail(what); }
ON_UNDEFINED(out_of_bounds, "out-of-bounds index")
ON_UNDEFINED(add_overflow, "integer overflow")
ON_UNDEFINED(sub_overflow, "integer overflow")
ON_UNDEFINED(mul_overflow, "integer overflow")
ON_UNDEFINED(negate_overflow, "integer overflow")
ON_UNDEFINED(divrem_overflow, "integer division by zero")
ON_UNDEFINED(shift_out_of_bounds, "shift out of range")
ON_UNDEFINED(float_cast_overflow, "cast of a float that no integer holds")

}  // namespace harness

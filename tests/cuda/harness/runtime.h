// What compiled kernels ask of the runtime.
#pragma once

struct uint3 {
  unsigned x, y, z;
};

namespace harness {

enum class Access { read, write, atomic };

// Check an access to memory by the running thread, which is at `instruction`.
void touch(const void* address, unsigned long size, Access access, const void* instruction);

// Wait for the whole block at source line `site`. Returns how many threads came with `vote`.
int meet_block(int site, bool vote);

// Wait for the whole warp at source line `site`. Returns the 32 values that its lanes came with.
const unsigned long long* meet_warp(int site, unsigned mask, unsigned long long value,
                                    bool orders_memory = false);

}  // namespace harness

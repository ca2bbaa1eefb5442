// The program stores a marker and then its answer, over and over. Prints the second answer and the cycles since its marker.
#include "Vtop.h"
#include <cstdio>

int main() {
  Vtop top;
  long marked = 0;
  int stores = 0;
  for (long cycle = 0; cycle < 50000000; cycle++) {
    top.clk = 0; top.eval();
    top.clk = 1; top.eval();
    if (cycle < 32 || !top.out_stb) continue;
    if (++stores == 4) { printf("%u %ld\n", top.out, cycle - marked); return 0; }
    marked = cycle;
  }
  puts("no answer");
  return 1;
}

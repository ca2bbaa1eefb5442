// Makes one call of a goi-synth module as fast as Verilator can, and prints the result and the cycles.
#include "Vtop.h"
#include <cstdio>
#include <cstdlib>

static void tick(Vtop &top) {
  top.clk = 0; top.eval();
  top.clk = 1; top.eval();
}

int main(int, char **argv) {
  Vtop top;
  top.rst = 1; top.in_valid = 0; top.out_ready = 0;
  tick(top);
  top.rst = 0; top.in_valid = 1;
  top.in_arg0 = atol(argv[1]);
#if PARAMETERS == 3
  top.in_arg1 = atol(argv[2]);
  top.in_arg2 = atol(argv[3]);
#endif
  tick(top);
  top.in_valid = 0;
  long cycles = 1;
  for (; !top.out_valid; cycles++) tick(top);
  printf("%u %ld\n", top.out_result, cycles);
}

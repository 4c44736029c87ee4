// Most of what runs on a host wakes briefly and sleeps again, and little about it can have changed. Its CPU, memory and
// I/O are read each time. Its descriptor count, `status` and wait channel wait until one of these bounds is reached.
export const LIGHT_CPU_S = 0.003;
export const LONGEST_WAIT_SWEEPS = 5;

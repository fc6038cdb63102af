"""The USB side and the waveforms of the FTDI driver."""

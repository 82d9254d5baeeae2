"""How transitions reach Redis: keys, codecs, the library of functions, and the runner."""

package alphaess

// Where the manual is unclear or wrong, the maps in maps/ read it as follows.
//
//   - TCP port: the manual gives 0x502. The driver uses 502.
//   - 0x0105 to 0x010F, 0x55BC, 0x55BE: the manual gives cell and pack ids, with a scale in V or °C. The
//     driver uses plain numbers; the scale goes to 0x55BB and 0x55BD.
//   - 0x0435: the manual gives unsigned. The driver uses signed, for temperatures below 0 °C.
//   - 0x0723: the manual gives var. The driver uses W.
//   - 0x101B: the manual gives the same name as 0x101A. The driver uses underfrequency_2_trip_time_b, with an
//     unknown meaning.
//   - 0x40A8: the manual gives end time 2. The driver uses the end of period 1.
//   - 0x481A: the manual gives 32 bits at one address. The driver uses 16 bits.
//   - 0x54F0: the manual gives 16 bits at two addresses. The driver uses 32 bits.
//   - 0x5488: the manual gives pole overcurrent. The driver uses the same, though overtemperature is more
//     likely.
//   - 0x541F: the manual gives the LMU's codes. The driver uses the same.
//   - 0x071C, 0x071D, 0x110D, 0x40AD, 0x40AF, 0x40B1, 0x481B, 0x0130: the manual gives no list of codes. The
//     driver uses plain numbers.
//   - 0x011C, 0x0131 to 0x0148, 0x0436 to 0x043D; the industrial fault_word and status_word points: the
//     manual gives no bit names. The driver uses whole words.
//   - Grid codes 17, 26 and 27: the manual gives nothing. The driver uses unknown.
//   - Note 9, bits 3 and 4: the manual gives a name and a description that disagree. The driver uses the
//     name.
//   - Reserved registers are left out: digital input 1, and every air conditioner, diesel engine and combiner
//     box except the first.

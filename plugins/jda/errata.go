package jda

// Where the manual is unclear or wrong, the maps in maps/ read it as follows.
//
//   - A page is missing for input 502 to 639. The driver takes 502 to 531 as monthly discharge and 630 to 639
//     as the hardware version, from the notes around the gap. It omits 532 to 629.
//   - Input 660 and above have two layouts, and no scales. The driver offers both through the option
//     fault_log. The samples are not scaled.
//   - Input 661 may hold a code from figure 1.1.4 or from the fault tables. The driver uses the fault tables
//     for fault_log, and the figure for fault_record.summary.
//   - Input 723 and 724, and holding 105, 106 and 1026, have no name. The driver omits them.
//   - Mode 13 is "PCS dispatching" for input 192, but constant discharge for input 205. The driver calls it
//     constant_discharge.
//   - Input 22, 142 and 169, and holding 202, 204, 227, 247, 248, 310 to 313 and 750 to 765, have no unit or
//     values. The driver offers the plain number.
//   - Holding 21 has the range 0 to 8, but its table goes to 14. Holding 42 starts at 1, but 0 is explained.
//     The driver takes the wider range.
//   - Holding 128 is in A in one table, and in V in the other. The driver takes V.
//   - Holding 179 is an SOC with the range 0 to 1. The driver takes 0 to 100 %.
//   - Holding 229, 240, 291, 342, 381 and others have misprinted addresses. The driver follows the other
//     table, and the order of the rows.
//   - Holding 99, 100, 164 to 168, 202, 203 and 230 to 233 name no family or cell. The driver takes 99 and
//     100 as cell voltages. It offers 164 to 168 for all families, and the rest for HPS and PCS.
//   - Holding 59 ends at 500 kW and holding 78 at 800 kW, which is less than the largest models. The driver
//     sets at most 500 kW, unless rated_power is given.
//   - Holding 230, 316 to 319 and 346 are only in the table for reading. The driver offers them as writable.
//   - Holding 43, the DTC, is in the tables for reading and for writing. The driver offers it as read-only.
//   - Holding 766 to 780 start at 1 kW, and have no value for an unused slot. The driver writes 0. If the
//     inverter refuses that, the list stays unchanged.
//   - The PBD1500's fault bits 5.11 to 5.14 and 6.1 (word.bit) each have two names that disagree. The driver
//     takes the first name.
//   - Bit 7 of figure 1.1.2 repeats the temperature difference. The driver calls it cell_difference.
//   - The PBD1500's fault words 7 to 9 have no register. The driver names them only in the fault log.
//   - Functions 01, 02, 05, 0F, 0x14 and 0x2B have no addresses. The driver offers no points for them.

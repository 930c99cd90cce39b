"""The 5G NR uplink's shared channel, PUSCH: TS 38.211 6.3.1 and 6.4.1.1, and TS 38.214 6.1.4."""

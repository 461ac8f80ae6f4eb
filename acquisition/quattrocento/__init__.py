"""The OT Bioelettronica Quattrocento: its wire protocol, frame decoding and the TCP link."""

"""The wrappers that formats share: MATLAB files, archives, XML and arrays on disk."""

# Storage options for `ros2 bag record`. A chunk reaches the file only when it is full, and a flight fills
# one of this size in about a third of a second, which bounds what a killed recorder loses.
chunkSize: 131072
compression: Zstd
compressionLevel: Fastest
noChunkCRC: false

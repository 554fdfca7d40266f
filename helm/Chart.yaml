apiVersion: v2
name: catchment
description: A distributed database for exact nearest and reverse nearest neighbour queries.
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"

"""From a table with roles, or from matrices, to curves on a common grid."""

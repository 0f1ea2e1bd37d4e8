"""The experiments of the paper (Singh et al., arXiv 2510.09125). See docs/paper.md."""

"""The commit that writes every result, and the tools and the host that hand it theirs."""

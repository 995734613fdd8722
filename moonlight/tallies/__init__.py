"""The home page's figures. Small books are counted for each visit, and large ones in the background."""

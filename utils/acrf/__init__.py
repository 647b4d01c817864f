"""acrf"""

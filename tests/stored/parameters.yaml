# The women of the workbook's own data, against a loading of 150 %
select: {sex: F}
ages: [40, 90]
excess: 0.5
materiality: 0.05
detect: 1.0
dispersion: 1.5
heterogeneity: 0.2
title: Women with MGUS
